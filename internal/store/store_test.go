package store

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"testing"

	"github.com/skipguard/skipguard/internal/testaid"
)

func holds(t *testing.T, s Store, want map[string][]byte) {
	t.Helper()
	got, err := s.Load()
	must(t, err)
	if !maps.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("%s holds %.20q, want %.20q", s, got, want)
	}
}

func TestCommitsSetAndDelete(t *testing.T) {
	path := filepath.Join(t.TempDir(), "db")
	bolt, err := CreateBolt(path)
	must(t, err)
	want := map[string][]byte{"b": {3}}
	for _, s := range []Store{bolt, new(Memory)} {
		holds(t, s, nil)
		must(t, s.Commit(map[string][]byte{"a": {1}, "b": {2}}))
		must(t, s.Commit(map[string][]byte{"a": nil, "b": {3}, "absent": nil}))
		holds(t, s, want)
	}
	wantError(t, bolt.Commit(map[string][]byte{"b": nil, "c": {4}, "d": {5}, "": {6}}), "key required")
	must(t, bolt.Close())
	if _, err := CreateBolt(path); !errors.Is(err, fs.ErrExist) {
		t.Errorf("creating it again: %v", err)
	}
	bolt, err = OpenBolt(path)
	must(t, err)
	holds(t, bolt, want)
	must(t, bolt.Close())
}

func TestATruncatedDatabaseIsNamedAndKept(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "db")
	_, err := OpenBolt(path)
	wantError(t, err, path)
	s, err := CreateBolt(path) // it fails if OpenBolt made the file
	must(t, err)
	want := map[string][]byte{"a": bytes.Repeat([]byte{1}, 20_000)}
	must(t, s.Commit(want))
	must(t, s.Close())
	whole := contents(t, dir)["db"]
	for size := 0; size < len(whole); size += 2048 {
		must(t, os.WriteFile(path, []byte(whole[:size]), 0o600))
		s, err := OpenBolt(path)
		if err == nil { // only unused pages are gone
			holds(t, s, want)
			must(t, s.Close())
			continue
		}
		wantError(t, err, path)
		if contents(t, dir)["db"] != whole[:size] {
			t.Errorf("at %d bytes the file changed", size)
		}
	}
}

var must = testaid.Must

var wantError = testaid.WantError

var contents = testaid.Contents
