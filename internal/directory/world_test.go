package directory_test

import (
	"bytes"
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/skipguard/skipguard/internal/standin"
	"github.com/skipguard/skipguard/internal/testaid"

	"go.uber.org/goleak"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/directory"
	"github.com/skipguard/skipguard/internal/disk"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/node"
	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/internal/peertest"
	"github.com/skipguard/skipguard/internal/record"
	"github.com/skipguard/skipguard/internal/store"
	"github.com/skipguard/skipguard/ttp"
)

// TestMain fixes rapid's seed. -rapid.seed on the command line still wins.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	goleak.VerifyTestMain(m)
}

var ownerKey, rivalKey, thirdKey = key(1), key(2), key(3)

func key(seed byte) ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(bytes.Repeat([]byte{seed}, ed25519.SeedSize))
}

// A world is a network of real parties, with a tap on its messages.
type world struct {
	peertest.Tap
	t       testing.TB
	env     peer.Env
	quota   int64
	ttp     *ttp.Server
	network guard.Network
	members []*member // in order of ID
	ends    sync.Map  // an address to the peer.Transport that listens there
}

// A member is a node, and what outlives it.
type member struct {
	*node.Node
	folder disk.Memory
	table  *table
}

// A table is a disk that can be full.
type table struct {
	store.Table
	full atomic.Bool
}

func (t *table) Commit(changes map[string][]byte) error {
	if t.full.Load() {
		return syscall.ENOSPC
	}
	return t.Table.Commit(changes)
}

func inMemory() store.Table { return new(store.Memory) }

func (w *world) Listen(addr string, creds *peer.Credentials) (peer.Transport, error) {
	t, err := w.Tap.Listen(addr, creds)
	w.ends.Store(addr, t)
	return t, err
}

type shape struct {
	members, replicas int
	quota             int64
	patience          time.Duration
}

func newWorld(t testing.TB, s shape, newTable func() store.Table) *world {
	w, dir := &world{t: t, quota: s.quota}, t.TempDir()
	w.env = peer.Env{Network: w, Patience: s.patience}.WithDefaults()
	_, err := ttp.Init(dir, ttp.Params{Replicas: s.replicas})
	must(t, err)
	w.ttp, err = ttp.Open(ttp.Config{Dir: dir, Listen: "ttp:1", World: standin.For(w.env, new(store.Memory))})
	must(t, err)
	w.network = w.ttp.Trust().Network()
	t.Cleanup(func() {
		_ = w.ttp.Close()
		for _, m := range w.members {
			_ = m.Close()
		}
	})
	for range s.members {
		w.add(newTable())
	}
	w.settle()
	return w
}

// simulate runs f on a settled network, in fake time.
func simulate(t *testing.T, s shape, f func(*testing.T, *world)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) { f(t, newWorld(t, s, inMemory)) })
}

func (w *world) add(records store.Table) *member {
	m := &member{table: &table{Table: records}}
	w.start(m, fmt.Sprintf("node%d:1", len(w.members)))
	w.members = append(w.members, m)
	slices.SortFunc(w.members, func(a, b *member) int { return cmp.Compare(a.ID(), b.ID()) })
	return m
}

func (w *world) start(m *member, addr string) {
	cfg := node.Config{Trust: w.ttp.Trust(), TTP: []string{"ttp:1"}, Listen: addr, Env: w.env, Folder: &m.folder, Records: m.table, Quota: w.quota}
	var err error
	if m.Node == nil {
		cfg.Invite, _, err = w.ttp.CreateInvite("test", "", 0)
		must(w.t, err)
	}
	m.Node, err = node.Start(w.t.Context(), cfg)
	must(w.t, err)
}

// wipe restarts a node with other records.
func (w *world) wipe(m *member, records store.Table) {
	must(w.t, m.Close())
	m.table = &table{Table: records}
	w.start(m, m.Addr())
}

func (w *world) running() []*member {
	return slices.DeleteFunc(slices.Clone(w.members), func(m *member) bool {
		select {
		case <-m.Done():
			return true
		default:
			return false
		}
	})
}

func (w *world) await(what string, done func() bool) {
	w.t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			w.t.Fatalf("waited in vain until %s", what)
		}
	}
}

// repaired reports whether the TTP has just the running nodes as its active members.
func (w *world) repaired() bool {
	all, _ := w.ttp.Members(nil, len(w.members))
	active := slices.DeleteFunc(all, func(m ttp.Member) bool { return string(m.State) != string(peer.Active) })
	return len(active) == len(w.running()) && w.ttp.Settled() && !slices.ContainsFunc(w.running(), func(m *member) bool { return m.Ready() != nil })
}

func (w *world) settle() {
	w.t.Helper()
	w.await("the network settles", func() bool {
		return w.repaired() && !slices.ContainsFunc(w.running(), func(m *member) bool { return m.Status().Directory.CatchingUp || !directory.AtRest(m.table) })
	})
}

func (w *world) hash(name string) record.Hash { return record.HashName(w.network, name) }

// replicas is the model of where a name lives.
func (w *world) replicas(name string) []*member {
	ring := w.running()
	after := slices.IndexFunc(ring, func(m *member) bool { return m.ID() > w.hash(name).ID() })
	owner := (max(after, 0) + len(ring) - 1) % len(ring)
	return slices.Concat(ring[owner:], ring[:owner])[:min(len(ring), w.ttp.Trust().Replicas())]
}

func (w *world) sign(key ed25519.PrivateKey, r record.Record) *record.Record {
	must(w.t, r.Sign(w.network, key))
	return &r
}

func (w *world) version(key ed25519.PrivateKey, name string, sequence uint64) *record.Record {
	return w.sign(key, record.Record{Name: name, Sequence: sequence, Value: fmt.Append(nil, "version ", sequence)})
}

// verified judges an answer as a client does.
func (w *world) verified(purpose record.Purpose, name string, ask func(nonce []byte) (*record.Answer, error)) (*record.Answer, error) {
	expect := record.Expect{Purpose: purpose, Name: name, Nonce: nonce()}
	answer, err := ask(expect.Nonce)
	if err != nil {
		return answer, err
	}
	data, err := answer.MarshalBinary()
	must(w.t, err)
	expect.Now = time.Now()
	answer, err = record.Verify(w.ttp.Trust(), data, expect)
	must(w.t, err)
	return answer, nil
}

func (w *world) put(r *record.Record) (*record.Answer, error) {
	return w.verified(record.Receipt, r.Name, func(nonce []byte) (*record.Answer, error) { return w.running()[0].Put(w.t.Context(), r, nonce) })
}

func (w *world) get(name string) (*record.Answer, error) {
	return w.verified(record.Read, name, func(nonce []byte) (*record.Answer, error) { return w.running()[1].Get(w.t.Context(), name, nonce) })
}

// write returns once every replica that is going to has stored r.
func (w *world) write(r *record.Record) *record.Record {
	w.t.Helper()
	_, err := w.put(r)
	must(w.t, err)
	synctest.Wait()
	return r
}

func (w *world) same(a, b *record.Record) bool { return a.Digest(w.network) == b.Digest(w.network) }

func (w *world) wantRead(name string, want *record.Record) *record.Answer {
	w.t.Helper()
	answer, err := w.get(name)
	must(w.t, err)
	if !w.same(answer.Record, want) {
		w.t.Fatalf("%s: read %+v, want %+v", name, answer.Record, want)
	}
	return answer
}

func (w *world) wantRefusal(r *record.Record, kind fault.Kind) {
	w.t.Helper()
	if answer, err := w.put(r); !errors.Is(err, kind) || answer != nil {
		w.t.Errorf("%s: got %v and error %v, want no receipt and %s", r.Name, answer, err, kind)
	}
}

// stored returns what is on a member's disk.
func (w *world) stored(m *member, name string) *record.Record {
	data, err := m.table.Get(directory.RecordKey(w.hash(name)))
	if must(w.t, err); data == nil {
		return nil
	}
	r := new(record.Record)
	must(w.t, r.UnmarshalBinary(data))
	return r
}

// plant puts r, which may be nil, on members' disks, behind their backs.
func (w *world) plant(name string, r *record.Record, members ...*member) {
	var data []byte
	if r != nil {
		var err error
		data, err = r.MarshalBinary()
		must(w.t, err)
	}
	for _, m := range members {
		must(w.t, m.table.Commit(map[string][]byte{directory.RecordKey(w.hash(name)): data}))
	}
}

// send has one member send a message of the test's making to another.
func send[Request, Reply any](w *world, from, to *member, op peer.Op[Request, Reply], request Request) (Reply, error) {
	end, _ := w.ends.Load(from.Addr())
	return op.Call(w.t.Context(), end.(peer.Transport), peer.Contact{ID: to.ID(), Addr: to.Addr()}.Dest(), request)
}

// delay holds back the messages whose name has this in it, for as long as f says.
func (w *world) delay(name string, f func(addr string) time.Duration) {
	w.Wrap(func(addr string, genuine peer.Handler) peer.Handler {
		return func(ctx context.Context, from peer.Party, op string, body []byte) []byte {
			if strings.Contains(op, name) && !peer.Pause(ctx, f(addr)) {
				return nil
			}
			return genuine(ctx, from, op, body)
		}
	})
}

// ignore has members take no notice of the messages whose name has this in it.
func (w *world) ignore(name string, members ...*member) {
	ignoring := map[string]time.Duration{}
	for _, m := range members {
		ignoring[m.Addr()] = 24 * time.Hour
	}
	w.delay(name, func(addr string) time.Duration { return ignoring[addr] })
}

func (w *world) heal() { w.Wrap(func(_ string, genuine peer.Handler) peer.Handler { return genuine }) }

func nonce() []byte { return []byte(rand.Text()) }

var must = testaid.Must
