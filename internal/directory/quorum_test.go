package directory_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/directory"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/peertest"
	"github.com/skipguard/skipguard/internal/record"
)

// hearFirst lets one replica answer before the others, so that its word is never just too late.
func (w *world) hearFirst(m *member) {
	first := m.Addr()
	w.delay("record/", func(addr string) time.Duration {
		if addr == first {
			return 0
		}
		return time.Millisecond
	})
}

func (w *world) wantNoQuorum(name string) {
	w.t.Helper()
	if answer, err := w.get(name); !errors.Is(err, fault.NoQuorum) || !strings.Contains(err.Error(), "no quorum") {
		w.t.Errorf("got %+v and error %v, want no quorum", answer, err)
	}
}

func TestOneBadReplica(t *testing.T) {
	simulate(t, shape{members: 6}, func(t *testing.T, w *world) {
		const name = "hosts/gate"
		last := w.write(w.version(ownerKey, name, 1))
		// A replica signs whatever is on its disk, so those lies are validly signed.
		faults := map[string]func(bad *member, old *record.Record){
			"absent":      func(bad *member, _ *record.Record) { w.plant(name, nil, bad) },
			"old version": func(bad *member, old *record.Record) { w.plant(name, old, bad) },
			"its own key": func(bad *member, _ *record.Record) { w.plant(name, w.version(rivalKey, name, 999), bad) },
			"bad record signature": func(bad *member, old *record.Record) {
				forged := *old
				forged.Sequence = 999
				w.plant(name, &forged, bad)
			},
			"bad statement signature": func(bad *member, _ *record.Record) {
				h, err := send(w, bad, bad, directory.OpAsk, directory.Question{Name: w.hash(name), Nonce: nonce()})
				must(t, err)
				peertest.Intercept(&w.Tap, directory.OpAsk, func(addr string, _ directory.Question, reply *directory.Holding) {
					if addr == bad.Addr() {
						reply.Signature = h.Signature
					}
				})
				peertest.Intercept(&w.Tap, directory.OpCommit, func(addr string, _ directory.Commit, receipt *directory.Testimony) {
					if addr == bad.Addr() {
						receipt.Signature = h.Signature
					}
				})
			},
			"ignoring": func(bad *member, _ *record.Record) { w.ignore("record/", bad) },
		}
		for kind, misbehave := range faults {
			for i, bad := range w.replicas(name) {
				if i%2 == 1 {
					continue // the owner, the last and one between stand for all
				}
				t.Logf("replica %d: %s", i, kind)
				old := last
				w.hearFirst(bad)
				misbehave(bad, old)
				last = w.write(w.version(ownerKey, name, old.Sequence+1))
				misbehave(bad, old)
				w.wantRead(name, last)
				time.Sleep(10 * time.Millisecond) // lets what was held back arrive
				w.plant(name, last, bad)
			}
		}
	})
}

func TestRepair(t *testing.T) {
	simulate(t, shape{members: 7}, func(t *testing.T, w *world) {
		const name = "hosts/gate"
		replicas := w.replicas(name)
		w.wantRead(name, nil)
		first, second := w.write(w.version(ownerKey, name, 1)), w.write(w.version(ownerKey, name, 2))
		for _, m := range w.members {
			if has := w.stored(m, name) != nil; has != slices.Contains(replicas, m) {
				t.Errorf("node %s has the record: %t", m.ID(), has)
			}
		}
		for _, stale := range []*record.Record{first, nil, w.version(rivalKey, name, 9)} {
			w.plant(name, stale, replicas[2])
			w.wantRead(name, second)
			w.await("the read has repaired the replica", func() bool { return w.same(w.stored(replicas[2], name), second) })
		}

		// One replica's word mends nothing.
		forged := *second
		forged.Sequence++
		for _, lie := range []*record.Record{&forged, nil, w.version(rivalKey, name, 9)} {
			w.plant(name, lie, replicas[0])
			_, err := send(w, replicas[0], replicas[1], directory.OpMend, w.hash(name))
			if must(t, err); !w.same(w.stored(replicas[1], name), second) {
				t.Fatalf("a replica followed the lie %+v", lie)
			}
		}

		w.ignore("record/", replicas[1:3]...) // and the first still lies
		w.wantNoQuorum(name)
		w.wantRefusal(w.version(ownerKey, name, 3), fault.NoQuorum)
		w.heal()
		w.plant(name, second, replicas[0])

		must(t, replicas[0].Close())
		w.await("the graph is repaired", w.repaired)
		w.wantRead(name, second)
		w.wantRead(name, w.write(w.version(ownerKey, name, 3)))
	})
}

func TestRefusals(t *testing.T) {
	simulate(t, shape{members: 5, quota: record.MaxValue}, func(t *testing.T, w *world) {
		const name = "keys/mail"
		first, second := w.write(w.version(ownerKey, name, 1)), w.write(w.version(ownerKey, name, 2))
		w.write(second) // to repeat a write is harmless
		w.wantRefusal(first, fault.Rollback)
		w.wantRefusal(w.sign(ownerKey, record.Record{Name: name, Sequence: 2}), fault.Rollback)
		w.wantRefusal(w.version(rivalKey, name, 3), fault.NotOwner)
		w.wantRefusal(w.sign(rivalKey, record.Record{Name: name, Sequence: 3, Deleted: true}), fault.NotOwner)
		oversize, forged := *second, *second
		oversize.Value, forged.Sequence = make([]byte, record.MaxValue+1), 3
		w.wantRefusal(&oversize, fault.TooLarge)
		w.wantRefusal(&forged, fault.NotVerified)
		// A replica does not rely on the coordinator's checks.
		for r, kind := range map[*record.Record]fault.Kind{first: fault.Rollback, &forged: fault.NotVerified, w.version(rivalKey, name, 3): fault.NotOwner} {
			if _, err := send(w, w.members[0], w.members[1], directory.OpCommit, directory.Commit{Record: r, Nonce: nonce()}); !errors.Is(err, kind) {
				t.Errorf("a bare commit: got %v, want %s", err, kind)
			}
		}
		w.wantRead(name, second)

		for _, m := range w.members[:2] {
			m.table.full.Store(true)
		}
		third := w.version(ownerKey, name, 3)
		w.wantRefusal(third, fault.Storage)
		w.members[0].table.full.Store(false)
		if receipts, err := w.put(third); err != nil || slices.ContainsFunc(receipts.Signed(), func(h guard.Hop) bool { return h.Certificate.Node == w.members[1].ID() }) {
			t.Errorf("with one full disk: got %+v and %v, want the receipts of the others", receipts, err)
		}
		w.members[1].table.full.Store(false)

		expiring := w.write(w.sign(ownerKey, record.Record{Name: "brief", Sequence: 1, Expires: guard.At(time.Now().Add(time.Second))}))
		before := w.wantRead("brief", expiring).Present()
		time.Sleep(time.Second)
		if after := w.wantRead("brief", expiring).Present(); !before || after {
			t.Errorf("present before its expiry: %t, and after: %t", before, after)
		}
		w.wantRefusal(w.version(rivalKey, "brief", 2), fault.NotOwner)

		status := w.members[0].Status().Directory
		filler := record.Record{Name: "filler", Sequence: 1}
		filler.Value = make([]byte, status.Quota-status.Used-filler.Size())
		w.write(w.sign(ownerKey, filler))
		w.wantRefusal(w.version(ownerKey, "more", 1), fault.Quota)
		deletion := w.write(w.sign(ownerKey, record.Record{Name: name, Sequence: 4, Deleted: true}))
		w.wantRefusal(third, fault.Replay)
		w.wantRefusal(w.version(rivalKey, name, 5), fault.NotOwner)
		if w.wantRead(name, deletion).Present() {
			t.Error("a deleted record is present")
		}
		w.write(w.sign(ownerKey, record.Record{Name: filler.Name, Sequence: 2, Deleted: true}))
		w.write(w.version(ownerKey, "more", 1))
	})
}

func TestOtherSizes(t *testing.T) {
	for name, c := range map[string]struct {
		shape
		copies, spare int // spare is how many a write can do without
	}{
		"four members":   {shape{members: 4}, 4, 1},
		"three replicas": {shape{members: 5, replicas: 3}, 3, 0},
		"seven replicas": {shape{members: 7, replicas: 7}, 7, 1},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, c.shape, func(t *testing.T, w *world) {
				replicas := w.replicas(name)
				w.ignore("record/", replicas[:c.spare]...)
				r := w.write(w.version(ownerKey, name, 1))
				w.ignore("record/", replicas[:c.spare+1]...)
				w.wantRefusal(w.version(ownerKey, name, 2), fault.NoQuorum)
				w.ignore("record/", replicas[:(c.copies-1)/2]...)
				if got := len(w.wantRead(name, r).Proof.Replicas()); got != c.copies {
					t.Errorf("the proof has %d replicas, want %d", got, c.copies)
				}
				w.heal()
				synctest.Wait()

				// However far a first write got before it failed, reads settle it.
				for reached := 1; reached < c.copies; reached++ {
					w.plant(name, nil, replicas...)
					w.plant(name, r, replicas[:reached]...)
					_, err := w.get(name)
					must(t, err)
					synctest.Wait()
				}
			})
		})
	}
}
