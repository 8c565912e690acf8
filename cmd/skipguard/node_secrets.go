package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/skipguard/skipguard/internal/api"
	"github.com/skipguard/skipguard/internal/disk"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/textfile"
)

// readInvite reads what "admin invite" printed, with or without --json. For a
// node that has run in dir the file may be gone or empty, as its invite is spent.
func readInvite(path, dir string) (string, error) {
	text, err := textfile.Read(path)
	if errors.Is(err, os.ErrNotExist) || err == nil && len(text) == 0 {
		if _, err := os.Stat(filepath.Join(dir, api.NodeTokenFile)); err == nil {
			return "", nil
		}
	}
	if err != nil {
		return "", fmt.Errorf("--invite-file: %w", err)
	}
	var invite struct{ Token string }
	if json.Unmarshal(text, &invite) != nil {
		invite.Token = string(text)
	}
	if !textfile.IsToken(invite.Token) {
		return "", fault.BadInput.Errorf(`--invite-file: %s holds no invite: save the output of "skipguard admin invite" in it, and nothing else`, path)
	}
	return invite.Token, nil
}

// A tokenFile is a node's API token, as its file now has it.
type tokenFile struct {
	path string
	log  *slog.Logger

	mu sync.Mutex
	// last is the token as last read, so that each change is logged once.
	last string
}

func openTokenFile(path string, log *slog.Logger) (*tokenFile, error) {
	f := &tokenFile{path: path, log: log}
	var err error
	f.last, err = f.read()
	return f, fault.BadInput.Wrap(err)
}

func (f *tokenFile) read() (string, error) {
	token, err := disk.EnsureToken(f.path)
	if err == nil && !textfile.IsToken(token) {
		err = fmt.Errorf("%s is damaged: put one word of ASCII in it, or delete it to get a new token", f.path)
	}
	if err != nil {
		return "", err
	}
	return token, nil
}

// current returns nothing for a file that holds no token. To keep the earlier
// one would let in whomever the operator meant to shut out.
func (f *tokenFile) current() string {
	f.mu.Lock()
	defer f.mu.Unlock()
	token, err := f.read()
	switch {
	case token == f.last:
	case err != nil:
		f.log.Warn("no API token: nobody can write records or have the node leave", "error", err)
	default:
		f.log.Info("the API token has changed", "file", f.path)
	}
	f.last = token
	return token
}

// keep makes a deleted file anew without waiting for a request, until stop is called.
func (f *tokenFile) keep(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() {
		for tick := time.Tick(tokenCheck); ; {
			select {
			case <-ctx.Done():
				return
			case <-tick:
				f.current()
			}
		}
	})
	return func() { cancel(); running.Wait() }
}
