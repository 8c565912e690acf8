package faultsim

import (
	"context"
	"crypto/ed25519"
	cryptorand "crypto/rand"
	"crypto/sha256"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/record"
	"github.com/skipguard/skipguard/skipgraph"
)

const wrongRecord = "the directory is wrong"

// A recordTally counts what became of writes and reads.
type recordTally struct{ acked, unacked, read, unanswered, wrong, unavailable atomic.Int64 }

func (t *recordTally) String() string {
	return fmt.Sprintf("%d writes acknowledged, %d refused or unanswered; %d right reads, %d unanswered; %d wrong results; %d names unavailable in the end",
		t.acked.Load(), t.unacked.Load(), t.read.Load(), t.unanswered.Load(), t.wrong.Load(), t.unavailable.Load())
}

// A publisher writes and reads records under two keys, and puts each answer
// before the checker. Only put and get may run concurrently.
type publisher struct {
	*world
	tally *recordTally
	dice  *rand.Rand
	keys  [2]ed25519.PrivateKey
	names []*history
	// began is when the network was first at rest.
	began moment
}

// newPublisher writes the first names, so that the first fault has something to lose.
func newPublisher(w *world, tally *recordTally) *publisher {
	p := &publisher{world: w, tally: tally, dice: rand.New(rand.NewPCG(w.seed, 3)), began: w.truth.now()}
	for i := range p.keys {
		seed := sha256.Sum256(fmt.Append(nil, "publisher", w.seed, i))
		p.keys[i] = ed25519.NewKeyFromSeed(seed[:])
	}
	for range firstNames {
		must(w.t, p.put(w.hosts[0], p.newName(), p.keys[0], false))
	}
	return p
}

func (p *publisher) newName() *history {
	h := &history{name: fmt.Sprintf("seed-%d/name-%d", p.seed, len(p.names))}
	p.names = append(p.names, h)
	return h
}

func (p *publisher) anyHost() *host { return p.hosts[p.dice.IntN(len(p.hosts))] }

// keepPublishing writes and reads until ctx ends. Under faults, no answer is a fair result.
func (p *publisher) keepPublishing(ctx context.Context) {
	var requests sync.WaitGroup
	defer requests.Wait()
	put := func(name *history, key ed25519.PrivateKey, deleted bool) {
		writer, reader := p.anyHost(), p.anyHost()
		// A replica that is cut off is the likeliest to have missed the write.
		if cut := p.net.cutOff(); len(cut) > 0 && p.dice.IntN(2) == 0 {
			reader = p.hosts[cut[0]]
		}
		requests.Go(func() {
			if p.put(writer, name, key, deleted) == nil {
				_ = p.get(reader, name)
			}
		})
	}
	for {
		select {
		case <-time.After(time.Duration(p.dice.Int64N(int64(2 * writeEvery)))):
		case <-ctx.Done():
			return
		}
		// Older names are left alone, since an update would hide that one was lost.
		recent := p.names[len(p.names)-1-p.dice.IntN(recentNames)]
		owner, rival := p.keys[0], p.keys[1]
		if r := recent.floor(); r != nil && rival.Public().(ed25519.PublicKey).Equal(ed25519.PublicKey(r.Key[:])) {
			owner, rival = rival, owner
		}
		switch p.dice.IntN(8) {
		case 0:
			put(p.newName(), owner, false)
		case 1:
			name := p.newName()
			put(name, owner, false)
			put(name, rival, false)
		case 2:
			put(recent, rival, false)
		case 3:
			put(recent, owner, true)
		default:
			put(recent, owner, false)
		}
		reader, name := p.anyHost(), p.names[p.dice.IntN(len(p.names))]
		requests.Go(func() { _ = p.get(reader, name) })
	}
}

// readAll wants an answer for every name with an acknowledged write, unless it
// has lost most of its replicas for good. It asks for those too.
func (p *publisher) readAll() {
	for _, name := range p.names {
		h := p.anyHost()
		switch err := p.get(h, name); {
		case err == nil:
		case name.floor() == nil || p.bereft(record.HashName(p.trust.Network(), name.name).ID()):
			p.tally.unavailable.Add(1)
		default:
			p.t.Errorf("the network has settled, and %s cannot read %s: %v", h.place, describe(name.floor()), err)
		}
	}
}

func (p *publisher) bereft(target skipgraph.ID) bool {
	return bereft(p.truth.history()[p.began:], target, p.trust.Replicas(), p.lost.list())
}

// anyBereft tries each range that there has been.
func (p *publisher) anyBereft() bool {
	return slices.ContainsFunc(slices.Collect(maps.Keys(p.truth.latest())), p.bereft)
}

func (p *publisher) put(h *host, name *history, key ed25519.PrivateKey, deleted bool) error {
	n := h.node.Load()
	if n == nil {
		return errDown
	}
	r, err := name.draft(p.trust.Network(), key, deleted)
	if err != nil {
		p.abort("a record cannot be signed", err)
	}
	nonce := []byte(cryptorand.Text())
	a, err := n.Put(p.t.Context(), r, nonce)
	if err != nil {
		p.tally.unacked.Add(1)
		return err
	}
	p.check(h, a, record.Expect{Purpose: record.Receipt, Name: name.name, Nonce: nonce}, &p.tally.acked, func(got *record.Record) error {
		if !same(got, r) {
			return fmt.Errorf("the receipts are for %s, not %s", describe(got), describe(r))
		}
		return name.acknowledge(r)
	})
	return nil
}

func (p *publisher) get(h *host, name *history) error {
	n := h.node.Load()
	if n == nil {
		return errDown
	}
	nonce, floor := []byte(cryptorand.Text()), name.floor()
	a, err := n.Get(p.t.Context(), name.name, nonce)
	if err != nil {
		p.tally.unanswered.Add(1)
		return err
	}
	p.check(h, a, record.Expect{Purpose: record.Read, Name: name.name, Nonce: nonce}, &p.tally.read, func(got *record.Record) error {
		return name.judgeRead(floor, got)
	})
	return nil
}

// check verifies an answer from its bytes, and has its record judged. It goes by
// the nonce and by no clock, since those jump.
func (p *publisher) check(h *host, a *record.Answer, expect record.Expect, right *atomic.Int64, judge func(*record.Record) error) {
	data, err := a.MarshalBinary()
	var verified *record.Answer
	if err == nil {
		verified, err = record.Verify(p.trust, data, expect)
	}
	if err == nil {
		err = judge(verified.Record)
	}
	if err == nil {
		right.Add(1)
		return
	}
	p.tally.wrong.Add(1)
	var signers []string
	for _, hop := range a.Signed() {
		signers = append(signers, hop.Certificate.Node.String())
	}
	p.t.Errorf("%s: at %s, for %s at %s, asked at %s: %v\nsigned by %s\nmembers: %v", wrongRecord, guard.At(time.Now()),
		expect.Name, a.Proof.Search.Target, h.place, err, signers, p.truth.latest())
}
