package node

import (
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"testing/synctest"

	"github.com/skipguard/skipguard/internal/testaid"

	"github.com/skipguard/skipguard/ttp"
)

func TestFolder(t *testing.T) {
	simulate(t, 0, func(t *testing.T, w *world) {
		cfg := w.config("a:1")
		cfg.Dir = filepath.Join(t.TempDir(), "node")
		n := w.start(cfg)
		synctest.Wait()
		refused := func(cfg Config, want string) {
			t.Helper()
			before := contents(t, cfg.Dir)
			_, err := Start(t.Context(), cfg)
			wantError(t, err, want)
			if !maps.Equal(before, contents(t, cfg.Dir)) {
				t.Errorf("the folder changed, with the error %v", err)
			}
		}
		refused(cfg, cfg.Dir+" is locked")
		must(t, n.Close())

		for _, name := range []string{".", identityFile, stateFile} {
			info, err := os.Stat(filepath.Join(cfg.Dir, name))
			must(t, err)
			if info.Mode().Perm()&0o077 != 0 && runtime.GOOS != "windows" {
				t.Errorf("%s has mode %s", name, info.Mode())
			}
		}

		foreign := cfg
		var err error
		foreign.Trust, err = ttp.Init(t.TempDir(), ttp.Params{})
		must(t, err)
		refused(foreign, "belongs to network "+cfg.Trust.Network().String())

		must(t, w.ttp.Close())
		again := w.start(cfg)
		if again.ID() != n.ID() {
			t.Errorf("the node came back as %s, not %s", again.ID(), n.ID())
		}
		must(t, again.Close())

		must(t, os.Remove(filepath.Join(cfg.Dir, identityFile)))
		refused(cfg, "has lost its file")
	})
}

var contents = testaid.Contents
