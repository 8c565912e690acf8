package faultsim

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/skipguard/skipguard/internal/standin"
	"github.com/skipguard/skipguard/internal/testaid"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/disk"
	"github.com/skipguard/skipguard/internal/node"
	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/internal/store"
	"github.com/skipguard/skipguard/skipgraph"
	"github.com/skipguard/skipguard/ttp"
)

// A world is a real TTP and real nodes, in memory and in fake time.
type world struct {
	t       *testing.T
	seed    uint64
	net     *network
	truth   *truth
	trust   *guard.Trust
	hosts   []*host
	invites chan string
	lost    losses

	ttp        atomic.Pointer[ttp.Server] // the latest, which may have stopped
	ttpDir     string
	ttpClock   clock
	ttpTurn    turn
	ttpProcess *process
}

// A host is a machine on which one node after another runs.
type host struct {
	place place
	clock clock
	node  atomic.Pointer[node.Node] // nil while none runs

	turn        turn // guards what follows
	process     *process
	disk        *disk.Memory
	records     *store.Memory
	id          skipgraph.ID // of the node whose disk this is
	invite      string
	port, disks int
}

// A turn is a mutex on which fake time goes on.
type turn chan struct{}

func (t turn) take() (give func()) {
	t <- struct{}{}
	return t.give
}

func (t turn) give() { <-t }

type clock struct{ offset atomic.Int64 }

func (c *clock) now() time.Time { return time.Now().Add(time.Duration(c.offset.Load())) }

// newWorld starts the TTP and the founders.
func newWorld(t *testing.T, s schedule) *world {
	w := &world{
		t: t, seed: s.seed, net: newNetwork(s.seed), truth: newTruth(),
		invites: make(chan string, 2*s.hosts+len(s.events)), ttpDir: t.TempDir(), ttpTurn: make(turn, 1),
	}
	var err error
	w.trust, err = ttp.Init(w.ttpDir, ttp.Params{Lease: s.lease})
	must(t, err)
	w.startTTP()
	t.Cleanup(w.stopTTP)
	for range cap(w.invites) {
		token, _, err := w.ttp.Load().CreateInvite("test", "", 0)
		must(t, err)
		w.invites <- token
	}
	var founders sync.WaitGroup
	for i := range s.hosts {
		h := &host{place: place(i), turn: make(turn, 1)}
		w.hosts = append(w.hosts, h)
		t.Cleanup(h.stop)
		if i < s.founders {
			founders.Go(func() { w.start(h, newDisk) })
		} else {
			h.turn.take()
		}
	}
	founders.Wait()
	return w
}

func (w *world) startTTP() {
	p := newProcess(w.net)
	s, err := ttp.Open(ttp.Config{
		Dir: w.ttpDir, Listen: ttpPlace.address(1), Log: w.log(ttpPlace),
		World: standin.For(peer.Env{Network: p, Now: w.ttpClock.now}, mortalStore{w.truth, p}),
	})
	if err != nil {
		w.abort("the TTP does not start", err)
	}
	w.ttpProcess = p
	w.ttp.Store(s)
}

func (w *world) stopTTP() {
	w.ttpProcess.killAt(trip{})
	_ = w.ttp.Load().Close() // it may say that it was killed
}

// start tries until h's node runs, as a service manager would. Only a first
// start may fail, since only that needs the network.
func (w *world) start(h *host, how comeback) {
	switch how {
	case newAddress:
		h.port++
	case newDisk:
		if h.disk != nil {
			w.lost.add(h.id)
		}
		h.disk, h.records, h.invite = new(disk.Memory), new(store.Memory), <-w.invites
		h.disks++
		// With its key chosen here, the node has the same ID in each run of a seed.
		key := sha256.Sum256(fmt.Append(nil, w.seed, h.place, h.disks))
		if err := h.disk.Save("identity", struct{ Seed [32]byte }{key}); err != nil {
			w.abort("a new disk fails", err)
		}
	}
	ctx, cancel := context.WithTimeout(w.t.Context(), settleWithin)
	defer cancel()
	for {
		h.process = newProcess(w.net)
		n, err := node.Start(ctx, node.Config{
			Trust: w.trust, TTP: []string{ttpPlace.address(1)}, Listen: h.place.address(h.port), Invite: h.invite, Log: w.log(h.place),
			Env: peer.Env{Network: h.process, Now: h.clock.now}, Folder: mortalFolder{h.disk, h.process}, Records: mortalTable{h.records, h.process},
		})
		if err == nil {
			h.id = n.ID()
			h.node.Store(n)
			return
		}
		if how != newDisk || !peer.Pause(ctx, time.Second) {
			w.abort(h.place.String()+" does not start", err)
		}
	}
}

func (h *host) stop() {
	if n := h.node.Swap(nil); n != nil {
		h.process.killAt(trip{})
		_ = n.Close() // it may say that it was revoked
	}
}

// abort ends all seeds, since no schedule can go on without its daemons.
func (w *world) abort(what string, err error) {
	panic(fmt.Sprintf("%s: %v\n%s", what, err, howToRepeat(plan(w.seed))))
}

// wantRunning keeps a restart from hiding that a daemon had given up.
func (w *world) wantRunning(p place, daemon interface {
	Done() <-chan struct{}
	Close() error
}) {
	select {
	case <-daemon.Done():
		w.t.Errorf("%s has stopped by itself: %v", p, daemon.Close())
	default:
	}
}

// running returns the nodes that run now.
func (w *world) running() (nodes []*node.Node) {
	for _, h := range w.hosts {
		if n := h.node.Load(); n != nil {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

// hostOf returns the host on which this node runs, or nil.
func (w *world) hostOf(id skipgraph.ID) *host {
	for _, h := range w.hosts {
		if n := h.node.Load(); n != nil && n.ID() == id {
			return h
		}
	}
	return nil
}

func (w *world) log(p place) *slog.Logger {
	if !*logs {
		return nil
	}
	return slog.New(slog.NewTextHandler(w.t.Output(), &slog.HandlerOptions{Level: slog.LevelDebug})).With("at", p)
}

var must = testaid.Must
