package ttp

import (
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/skipguard/skipguard/internal/standin"
	"github.com/skipguard/skipguard/internal/testaid"

	"go.uber.org/goleak"

	"github.com/skipguard/skipguard/internal/disk"
	"github.com/skipguard/skipguard/internal/node"
	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/internal/peertest"
	"github.com/skipguard/skipguard/internal/store"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A world is a TTP with real nodes, in memory and in fake time.
type world struct {
	*Server
	t     *testing.T
	dir   string
	net   peertest.Tap
	disk  gatedStore
	nodes []*node.Node
}

// A gatedStore asks its gate, if it has one, before each commit.
type gatedStore struct {
	store.Memory
	gate atomic.Pointer[func() error]
}

func (s *gatedStore) Commit(changes map[string][]byte) error {
	if gate := s.gate.Load(); gate != nil {
		if err := (*gate)(); err != nil {
			return err
		}
	}
	return s.Memory.Commit(changes)
}

func simulate(t *testing.T, f func(*testing.T, *world)) {
	synctest.Test(t, func(t *testing.T) {
		w := &world{t: t, dir: t.TempDir()}
		_, err := Init(w.dir, Params{})
		must(t, err)
		w.open()
		f(t, w)
	})
}

func (w *world) open() {
	s, err := Open(Config{Dir: w.dir, Listen: "ttp:1", World: standin.For(peer.Env{Network: &w.net}, &w.disk)})
	must(w.t, err)
	w.t.Cleanup(func() { _ = s.Close() })
	w.Server = s
}

func (w *world) restart() {
	_ = w.Close()
	w.open()
}

func (w *world) invite() string {
	token, _, err := w.CreateInvite("test", "", 0)
	must(w.t, err)
	return token
}

func (w *world) start(cfg node.Config) (*node.Node, error) {
	cfg.Trust, cfg.TTP, cfg.Folder, cfg.Env.Network = w.Trust(), []string{"ttp:1"}, new(disk.Memory), &w.net
	n, err := node.Start(w.t.Context(), cfg)
	if err == nil {
		w.t.Cleanup(func() { _ = n.Close() })
	}
	return n, err
}

// add starts a node at "nodeN:1", where N counts from zero.
func (w *world) add() *node.Node {
	n, err := w.start(node.Config{Listen: fmt.Sprintf("node%d:1", len(w.nodes)), Invite: w.invite()})
	must(w.t, err)
	w.nodes = append(w.nodes, n)
	return n
}

// grow adds nodes up to size, and waits until all are active.
func (w *world) grow(size int) {
	for len(w.nodes) < size {
		w.add()
	}
	w.until("the network has settled", func() bool {
		for _, n := range w.nodes {
			if n.Ready() != nil {
				return false
			}
		}
		return w.Settled()
	})
}

func (w *world) until(what string, holds func() bool) {
	w.t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			w.t.Fatalf("a minute passed before %s", what)
		}
	}
}

var must = testaid.Must

var wantError = testaid.WantError
