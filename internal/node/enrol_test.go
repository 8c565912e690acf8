package node

import (
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/skipguard/skipguard/internal/disk"
	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/internal/peertest"
)

// A frozenFolder takes no writes while frozen is set.
type frozenFolder struct {
	disk.Memory
	frozen atomic.Bool
}

func (f *frozenFolder) Save(name string, v any) error {
	if f.frozen.Load() {
		return errors.New("killed")
	}
	return f.Memory.Save(name, v)
}

func TestMoveAfterKillInRegistration(t *testing.T) {
	simulate(t, 0, func(t *testing.T, w *world) {
		cfg, folder := w.config("old:1"), new(frozenFolder)
		cfg.Folder = folder
		peertest.Intercept(&w.Tap, peer.Register, func(string, peer.Registration, *peer.Identity) { folder.frozen.Store(true) })
		_, err := Start(t.Context(), cfg)
		wantError(t, err, "killed")
		w.Wrap(func(_ string, genuine peer.Handler) peer.Handler { return genuine })
		folder.frozen.Store(false)

		cfg.Listen, cfg.Env.Now = "new:1", func() time.Time { return time.Now().Add(-time.Minute) }
		w.start(cfg)
		synctest.Wait()
		if members, _ := w.ttp.Members(nil, 1); members[0].Address != "new:1" {
			t.Errorf("the TTP still calls the node at %s", members[0].Address)
		}
	})
}
