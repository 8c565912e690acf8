package faultsim

import (
	"bytes"
	"crypto/ed25519"
	"fmt"
	"slices"
	"sync"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/record"
	"github.com/skipguard/skipguard/skipgraph"
)

// A history is all that clients have written under one name. It gives out the
// sequence numbers, so a later write is one with a greater number.
type history struct {
	name string

	mu     sync.Mutex
	writes []*record.Record // by sequence number, acknowledged or not
	acked  *record.Record   // the latest that was
}

// draft returns the next version. From now on it may be read.
func (h *history) draft(network guard.Network, key ed25519.PrivateKey, deleted bool) (*record.Record, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	r := &record.Record{Name: h.name, Sequence: uint64(len(h.writes)) + 1, Deleted: deleted}
	if !deleted {
		r.Value = fmt.Appendf(nil, "version %d of %s", r.Sequence, h.name)
	}
	h.writes = append(h.writes, r)
	return r, r.Sign(network, key)
}

// acknowledge notes a quorum's receipts for r, and says if there should be none.
func (h *history) acknowledge(r *record.Record) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.acked != nil && h.acked.Key != r.Key {
		return fmt.Errorf("two keys own the name: %s is acknowledged, and so was %s", describe(r), describe(h.acked))
	}
	if h.acked == nil || r.Sequence > h.acked.Sequence {
		h.acked = r
	}
	return nil
}

// floor returns the least that a read which begins now may return.
func (h *history) floor() *record.Record {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.acked
}

// judgeRead says what is wrong with the result of a read that began at floor.
func (h *history) judgeRead(floor, got *record.Record) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case got != nil && !slices.ContainsFunc(h.writes, func(r *record.Record) bool { return same(r, got) }):
		return fmt.Errorf("nobody wrote %s", describe(got))
	case floor != nil && (got == nil || got.Key != floor.Key || got.Sequence < floor.Sequence):
		return fmt.Errorf("an acknowledged write is lost: it reads %s after %s", describe(got), describe(floor))
	}
	return nil
}

func same(a, b *record.Record) bool {
	return a.Name == b.Name && a.Key == b.Key && a.Sequence == b.Sequence &&
		a.Deleted == b.Deleted && a.Expires == b.Expires && bytes.Equal(a.Value, b.Value)
}

func describe(r *record.Record) string {
	switch {
	case r == nil:
		return "no record"
	case r.Deleted:
		return fmt.Sprintf("deletion %d by key %.4x", r.Sequence, r.Key)
	}
	return fmt.Sprintf("%q by key %.4x", r.Value, r.Key)
}

// replicas returns the owner of target and its successors, n in all if there are so many.
func (r roll) replicas(target skipgraph.ID, n int) []skipgraph.ID {
	ids := r.active()
	owner, _ := r.owner(target)
	at, _ := slices.BinarySearch(ids, owner)
	return slices.Concat(ids[at:], ids[:at])[:min(n, len(ids))]
}

// bereft reports whether the replicas that target had at some moment have lost
// so many for good that the rest are no majority.
func bereft(rolls []roll, target skipgraph.ID, n int, lost []skipgraph.ID) bool {
	return slices.ContainsFunc(rolls, func(r roll) bool {
		replicas := r.replicas(target, n)
		had := len(replicas)
		left := len(slices.DeleteFunc(replicas, func(id skipgraph.ID) bool { return slices.Contains(lost, id) }))
		return had >= guard.MinMembers && 2*left <= had
	})
}
