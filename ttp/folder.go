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
	"github.com/skipguard/skipguard/internal/tpm"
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
	rootsFile    = "ek-roots.pem"
	databaseFile = "ttp.db"
	fileFormat   = 1
)

// Params are a new network's settings.
type Params struct {
	// Lease is how long a certificate holds: how long searches outlive the TTP
	// at best, and how long colluders can repeat an old answer at worst. Zero
	// means [DefaultLease].
	Lease time.Duration
	// EKRoots is a file or folder with the root certificates of the TPM makers
	// to trust. A TPM of theirs needs no invite.
	EKRoots string
	// Require is [RequireTPM] or [RequireBoth]. If empty, an invite alone also admits a node.
	Require string
	// Replicas is how many nodes keep each record. Zero means [guard.DefaultReplicas].
	// It cannot be changed later.
	Replicas int
}

// What a network can require of a new node.
const (
	RequireTPM  = "tpm"
	RequireBoth = "tpm-and-invite"
)

type keyJSON struct {
	Format int    `json:"format"`
	Seed   []byte `json:"seed"`
}

type paramsJSON struct {
	Format   int    `json:"format"`
	Lease    string `json:"lease"`
	Replicas int    `json:"replicas"`
	Require  string `json:"require,omitempty"`
}

// Init creates a new network in dir, and returns its public parameters. If dir
// holds a network already, it changes nothing and returns an [fs.ErrExist].
func Init(dir string, p Params) (*guard.Trust, error) {
	lease := cmp.Or(p.Lease, DefaultLease)
	if err := checkLease(lease); err != nil {
		return nil, err
	}
	var roots *tpm.Roots
	var err error
	if p.EKRoots != "" {
		if roots, err = tpm.LoadRoots(p.EKRoots); err != nil {
			return nil, err
		}
	}
	if err := checkRequire(p.Require, roots); err != nil {
		return nil, err
	}
	var seed [32]byte
	_, _ = rand.Read(seed[:]) // it cannot fail
	_, trust, err := deriveSecrets(seed, cmp.Or(p.Replicas, guard.DefaultReplicas))
	if err != nil {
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
	err = create(dir, seed, trust, paramsJSON{fileFormat, lease.String(), trust.Replicas(), p.Require}, roots)
	return trust, errors.Join(err, folder.Close())
}

func checkLease(lease time.Duration) error {
	if lease < minLease || lease > maxLease {
		return fault.BadInput.Errorf("the lease is %s, and must be from %s to %s", lease, minLease, maxLease)
	}
	return nil
}

func checkRequire(require string, roots *tpm.Roots) error {
	switch {
	case require != "" && require != RequireTPM && require != RequireBoth:
		return fault.BadInput.Errorf("a network can require %q or %q, not %.40q", RequireTPM, RequireBoth, require)
	case require != "" && roots == nil:
		return fault.BadInput.Errorf("a network that requires TPMs needs their makers' roots: pass --ek-roots")
	}
	return nil
}

func create(dir string, seed [32]byte, trust *guard.Trust, params paramsJSON, roots *tpm.Roots) error {
	for _, file := range []struct {
		name  string
		value any
	}{
		{keyFile, keyJSON{fileFormat, seed[:]}},
		{paramsFile, params},
		{TrustFile, trust},
	} {
		data, err := json.MarshalIndent(file.value, "", "  ")
		if err != nil {
			return err
		}
		if err := disk.CreateFile(filepath.Join(dir, file.name), append(data, '\n')); err != nil {
			return err
		}
	}
	if roots != nil {
		if err := disk.WriteFile(filepath.Join(dir, rootsFile), roots.PEM()); err != nil {
			return err
		}
	}
	db, err := store.CreateBolt(filepath.Join(dir, databaseFile))
	if err != nil {
		return err
	}
	if err := errors.Join(db.Commit(map[string][]byte{headerKey: encode(header{storeFormat, trust.Network()})}), db.Close()); err != nil {
		return err
	}
	_, err = disk.EnsureToken(filepath.Join(dir, TokenFile))
	return err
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
	if _, err := os.Stat(filepath.Join(dir, rootsFile)); !errors.Is(err, fs.ErrNotExist) {
		if s.roots, err = tpm.LoadRoots(filepath.Join(dir, rootsFile)); err != nil {
			return err
		}
	}
	s.require = params.Require
	if s.lease, err = time.ParseDuration(params.Lease); err == nil {
		err = errors.Join(checkLease(s.lease), checkRequire(s.require, s.roots))
	}
	if err != nil {
		return fault.BadInput.Errorf("%s: %w", paramsPath, err)
	}
	s.secrets, s.trust, err = deriveSecrets([32]byte(key.Seed), params.Replicas)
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
