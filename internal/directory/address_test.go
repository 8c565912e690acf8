package directory_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/skipguard/skipguard/internal/directory"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/internal/record"
)

func (w *world) awaitAddress(m *member) *record.Record {
	w.t.Helper()
	name := record.AddressName(m.ID())
	w.await("the address is published", func() bool {
		r := w.stored(w.replicas(name)[0], name)
		return r != nil && string(r.Value) == m.Addr()
	})
	return w.wantRead(name, w.stored(w.replicas(name)[0], name)).Record
}

func TestAddressRecords(t *testing.T) {
	simulate(t, shape{members: 5, quota: 1}, func(t *testing.T, w *world) {
		victim, hostile := w.members[0], w.members[1]
		name := record.AddressName(victim.ID())
		// Neither the full quota nor another node's claims keep it out.
		squat := directory.Offer{Name: w.hash(name), Publisher: record.Key{1}}
		w.await("the address is published", func() bool {
			for _, m := range w.members {
				_, _ = send(w, hostile, m, directory.OpOffer, squat) // refused once it is too late
			}
			return w.stored(victim, name) != nil
		})
		var records []*record.Record
		for _, m := range w.members {
			records = append(records, w.awaitAddress(m))
		}

		for _, warrant := range []*record.Warrant{records[0].Warrant, records[1].Warrant} {
			forged := w.sign(rivalKey, record.Record{Name: name, Value: []byte("elsewhere:1"), Sequence: record.MaxSequence, Warrant: warrant})
			w.wantRefusal(forged, fault.NotOwner)
			if _, err := send(w, hostile, victim, directory.OpCommit, directory.Commit{Record: forged, Nonce: nonce()}); !errors.Is(err, fault.NotOwner) {
				t.Errorf("a bare commit: got %v", err)
			}
			forged.Warrant = nil
			w.wantRefusal(forged, fault.NotOwner)
		}
		if _, err := send(w, hostile, victim, peer.Run, peer.Errand{Record: records[0], Nonce: nonce()}); !errors.Is(err, fault.Refused) {
			t.Errorf("an errand for another's address: got %v", err)
		}
		w.wantRead(name, records[0])
	})
}

// pair returns two members that fit. Where nodes and guards fall is up to chance.
func (w *world) pair(fits func(deaf, mover *member) bool) (deaf, mover *member) {
	for _, deaf := range w.members {
		for _, mover := range w.members {
			if deaf != mover && fits(deaf, mover) {
				return deaf, mover
			}
		}
	}
	w.t.Skip("this network has no two nodes that fit")
	return nil, nil
}

// move stops the TTP, and gives a node a new address, of which one peer gets no
// notice. It returns whether that peer has asked after it there.
func (w *world) move(deaf, mover *member) (found func() bool) {
	var asked atomic.Bool
	w.Wrap(func(addr string, genuine peer.Handler) peer.Handler {
		return func(ctx context.Context, from peer.Party, op string, body []byte) []byte {
			if addr == deaf.Addr() && strings.HasSuffix(op, "/announce") {
				return nil
			}
			if addr == "moved:1" && from.ID == deaf.ID() && strings.HasSuffix(op, "/ping") {
				asked.Store(true)
			}
			return genuine(ctx, from, op, body)
		}
	})
	must(w.t, w.ttp.Close())
	must(w.t, mover.Close())
	w.start(mover, "moved:1")
	return asked.Load
}

func TestMovedGuardIsFoundWithNoTTP(t *testing.T) {
	simulate(t, shape{members: 7, replicas: 3}, func(_ *testing.T, w *world) {
		// A node that has lost a guard cannot sign, so no proof can list it as a
		// replica, or pass through it to the owner.
		ward, mover := w.pair(func(ward, mover *member) bool {
			replicas := w.replicas(record.AddressName(mover.ID()))
			return slices.Contains(ward.Status().Guards(), mover.ID()) && !slices.Contains(replicas, ward) &&
				ward.Status().Certificate.Right != replicas[0].ID()
		})
		w.await("the ward asks after it at its new address", w.move(ward, mover))
	})
}

func TestMovedReplicaPublishesPastItsNeighbour(t *testing.T) {
	simulate(t, shape{members: 7, replicas: 7}, func(_ *testing.T, w *world) {
		left, mover := w.pair(func(left, mover *member) bool {
			return left.Status().Certificate.Right == mover.ID() && !slices.Contains(left.Status().Guards(), mover.ID()) &&
				w.replicas(record.AddressName(mover.ID()))[0] != mover
		})
		w.move(left, mover)
		name := record.AddressName(mover.ID())
		w.await("the address is published", func() bool {
			r := w.stored(left, name)
			return r != nil && string(r.Value) == mover.Addr()
		})
	})
}
