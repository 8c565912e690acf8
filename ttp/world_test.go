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

func TestMain(m *testing.M) {
	scryptWork = 1
	goleak.VerifyTestMain(m)
}

// A world is a TTP with real nodes, in memory and in fake time.
type world struct {
	*Server
	t    *testing.T
	dir  string
	net  peertest.Tap
	disk gatedStore
	// A durable world has a real store in place of disk: the folder's, or etcd.
	durable bool
	etcd    *Etcd
	nodes   []*node.Node
	folders map[*node.Node]disk.Folder
}

// A gatedStore asks its gate, if it has one, before each commit that changes anything.
type gatedStore struct {
	store.Memory
	gate    atomic.Pointer[func() error]
	deposed atomic.Bool
}

func (s *gatedStore) Commit(changes map[string][]byte) error {
	if s.deposed.Load() {
		return ErrDeposed
	}
	if gate := s.gate.Load(); gate != nil && len(changes) > 0 {
		if err := (*gate)(); err != nil {
			return err
		}
	}
	return s.Memory.Commit(changes)
}

func simulate(t *testing.T, f func(*testing.T, *world)) { simulateWith(t, Params{}, f) }

func simulateWith(t *testing.T, p Params, f func(*testing.T, *world)) {
	synctest.Test(t, func(t *testing.T) {
		w := &world{t: t, dir: t.TempDir()}
		_, err := Init(w.dir, p)
		must(t, err)
		w.open()
		f(t, w)
	})
}

func durableWorld(t *testing.T, etcd *Etcd) *world {
	w := &world{t: t, dir: initialised(t), durable: true, etcd: etcd}
	w.open()
	return w
}

func (w *world) config() Config {
	var simulated store.Store
	if !w.durable {
		simulated = &w.disk
	}
	return Config{Dir: w.dir, Listen: "ttp:1", Etcd: w.etcd, World: standin.For(peer.Env{Network: &w.net}, simulated)}
}

func (w *world) open() {
	s, err := Open(w.config())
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
	return w.startFrom(new(disk.Memory), cfg)
}

func (w *world) startFrom(folder disk.Folder, cfg node.Config) (*node.Node, error) {
	cfg.Trust, cfg.TTP, cfg.Folder, cfg.Env.Network = w.Trust(), []string{"ttp:1"}, folder, &w.net
	n, err := node.Start(w.t.Context(), cfg)
	if err == nil {
		w.t.Cleanup(func() { _ = n.Close() })
	}
	return n, err
}

// add starts a node at "nodeN:1", where N counts from zero.
func (w *world) add() *node.Node {
	return w.addWith(w.invite())
}

func (w *world) addWith(invite string) *node.Node {
	folder := new(disk.Memory)
	n, err := w.startFrom(folder, node.Config{Listen: fmt.Sprintf("node%d:1", len(w.folders)), Invite: invite})
	must(w.t, err)
	if w.folders == nil {
		w.folders = map[*node.Node]disk.Folder{}
	}
	w.nodes, w.folders[n] = append(w.nodes, n), folder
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
