package ttp

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/disk"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/store"
	"github.com/skipguard/skipguard/internal/textfile"
)

// The files of a TTP's folder that are meant to be handed on.
const (
	// TrustFile holds the public parameters, for nodes and clients.
	TrustFile = "trust.json"
	// TokenFile holds the admin token.
	TokenFile = "admin.token"
)

const (
	keyFile      = "master.key"
	paramsFile   = "params.json"
	databaseFile = "ttp.db"
	fileFormat   = 1
)

// Params are a new network's settings.
type Params struct {
	// Lease is how long a certificate holds: how long searches outlive the TTP
	// at best, and how long colluders can repeat an old answer at worst. Zero
	// means [DefaultLease].
	Lease time.Duration
}

type keyJSON struct {
	Format int    `json:"format"`
	Seed   []byte `json:"seed"`
}

type paramsJSON struct {
	Format int    `json:"format"`
	Lease  string `json:"lease"`
}

// Init creates a new network in dir, and returns its public parameters. If dir
// holds a network already, it changes nothing and returns an [fs.ErrExist].
func Init(dir string, p Params) (*guard.Trust, error) {
	lease := cmp.Or(p.Lease, DefaultLease)
	if err := checkLease(lease); err != nil {
		return nil, err
	}
	for _, name := range []string{keyFile, databaseFile, TrustFile} {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return nil, fault.BadInput.Errorf("%s: %w, and a network's keys are never overwritten: pass another --data",
				filepath.Join(dir, name), fs.ErrExist)
		}
	}
	folder, err := disk.Open(dir)
	if err != nil {
		return nil, err
	}
	trust, err := create(dir, lease)
	return trust, errors.Join(err, folder.Close())
}

func checkLease(lease time.Duration) error {
	if lease < minLease || lease > maxLease {
		return fault.BadInput.Errorf("the lease is %s, and must be from %s to %s", lease, minLease, maxLease)
	}
	return nil
}

func create(dir string, lease time.Duration) (*guard.Trust, error) {
	var seed [32]byte
	_, _ = rand.Read(seed[:]) // it cannot fail
	_, trust, err := deriveSecrets(seed)
	if err != nil {
		return nil, err
	}
	for _, file := range []struct {
		name  string
		value any
	}{
		{keyFile, keyJSON{fileFormat, seed[:]}},
		{paramsFile, paramsJSON{fileFormat, lease.String()}},
		{TrustFile, trust},
	} {
		data, err := json.MarshalIndent(file.value, "", "  ")
		if err != nil {
			return nil, err
		}
		if err := disk.CreateFile(filepath.Join(dir, file.name), append(data, '\n')); err != nil {
			return nil, err
		}
	}
	db, err := store.CreateBolt(filepath.Join(dir, databaseFile))
	if err != nil {
		return nil, err
	}
	if err := errors.Join(db.Commit(map[string][]byte{headerKey: encode(header{storeFormat, trust.Network()})}), db.Close()); err != nil {
		return nil, err
	}
	_, err = disk.EnsureToken(filepath.Join(dir, TokenFile))
	return trust, err
}

// readFolder reads the master secret and the settings.
func (s *Server) readFolder(dir string) error {
	var key keyJSON
	keyPath := filepath.Join(dir, keyFile)
	switch err := readJSON(keyPath, &key); {
	case errors.Is(err, fs.ErrNotExist):
		return fault.BadInput.Errorf("no master key at %s: pass the TTP's --data, or create a network with \"skipguard ttp init\"", keyPath)
	case err != nil:
		return err
	case len(key.Seed) != 32:
		return fault.BadInput.Errorf("%s is damaged: its seed has %d bytes, not 32", keyPath, len(key.Seed))
	}
	var params paramsJSON
	paramsPath := filepath.Join(dir, paramsFile)
	err := readJSON(paramsPath, &params)
	if err != nil {
		return err
	}
	if s.lease, err = time.ParseDuration(params.Lease); err == nil {
		err = checkLease(s.lease)
	}
	if err != nil {
		return fault.BadInput.Errorf("%s: %w", paramsPath, err)
	}
	s.secrets, s.trust, err = deriveSecrets([32]byte(key.Seed))
	return err
}

func readJSON(path string, v any) error {
	data, err := textfile.Read(path)
	if err != nil {
		return fault.BadInput.Wrap(err)
	}
	var file struct{ Format int }
	if err = json.Unmarshal(data, &file); err == nil && file.Format != fileFormat {
		err = fmt.Errorf("it has format %d and this build reads format %d", file.Format, fileFormat)
	}
	if err == nil {
		err = json.Unmarshal(data, v)
	}
	if err != nil {
		return fault.BadInput.Errorf("cannot read %s: %w", path, err)
	}
	return nil
}
