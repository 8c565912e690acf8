package directory_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/skipguard/skipguard/internal/directory"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/record"
)

// abandon acts as a coordinator that dies: it offers r to some replicas, and
// commits it on the first few of them.
func (w *world) abandon(r *record.Record, offered []*member, committed int) {
	w.t.Helper()
	for i, m := range offered {
		_, err := send(w, w.members[2], m, directory.OpOffer, directory.OfferOf(w.network, r))
		if err == nil && i < committed {
			_, err = send(w, w.members[2], m, directory.OpCommit, directory.Commit{Record: r, Nonce: nonce()})
		}
		must(w.t, err)
	}
}

func (w *world) letClaimsLapse() { time.Sleep(directory.ClaimLife * w.env.Patience) }

func TestRacingClaims(t *testing.T) {
	simulate(t, shape{members: 6}, func(t *testing.T, w *world) {
		w.delay("record/", func(string) time.Duration { return rand.N(10 * time.Millisecond) })
		for i := range 8 {
			name := fmt.Sprint("race/", i)
			claims := [...]*record.Record{w.version(ownerKey, name, 1), w.version(rivalKey, name, 1)}
			var errs [len(claims)]error
			var race sync.WaitGroup
			for j, r := range claims {
				race.Go(func() { _, errs[j] = w.members[j].Put(t.Context(), r, nonce()) })
			}
			race.Wait()
			winner := 0
			if errs[0] != nil {
				winner = 1
			}
			if errs[winner] != nil || !errors.Is(errs[1-winner], fault.NotOwner) {
				t.Fatalf("got %v, want one winner, and the other told so", errs)
			}
			w.wantRead(name, claims[winner])
		}
	})
}

func TestSplitVotes(t *testing.T) {
	simulate(t, shape{members: 6}, func(_ *testing.T, w *world) {
		for name, split := range map[string]func(a, b *record.Record, replicas []*member){
			"before the commits": func(a, b *record.Record, replicas []*member) {
				w.abandon(a, replicas[:2], 0)
				w.abandon(b, replicas[2:], 0)
			},
			"after one commit":  func(a, _ *record.Record, replicas []*member) { w.abandon(a, replicas, 1) },
			"after two commits": func(a, _ *record.Record, replicas []*member) { w.abandon(a, replicas, 2) },
			"both in the middle of theirs": func(a, b *record.Record, replicas []*member) {
				w.abandon(a, replicas, 1)
				w.letClaimsLapse()
				w.abandon(b, replicas[1:], 2)
			},
		} {
			split(w.version(ownerKey, name, 1), w.version(rivalKey, name, 1), w.replicas(name))
			w.wantRead(name, w.write(w.version(thirdKey, name, 1)))
		}

		// What a majority has stored may have been read, so it stands.
		r := w.version(ownerKey, "majority", 1)
		w.abandon(r, w.replicas(r.Name), 3)
		w.wantRefusal(w.version(rivalKey, r.Name, 1), fault.NotOwner)
		w.wantRead(r.Name, r)
	})
}

func TestForkedUpdates(t *testing.T) {
	simulate(t, shape{members: 5}, func(t *testing.T, w *world) {
		const name = "forked"
		w.write(w.version(ownerKey, name, 1))
		for i, m := range w.members {
			w.abandon(w.sign(ownerKey, record.Record{Name: name, Sequence: 2, Value: []byte{byte(i / 2)}}), []*member{m}, 1)
		}
		answer, err := w.get(name)
		if must(t, err); answer.Record.Sequence != 2 {
			t.Errorf("read %+v", answer.Record)
		}
		synctest.Wait()

		// An acknowledged version does not yield to its twin, even with a liar for it.
		acknowledged := w.write(w.version(ownerKey, name, 3))
		w.plant(name, w.sign(ownerKey, record.Record{Name: name, Sequence: 3}), w.members[:2]...)
		for _, m := range w.members[2:] {
			_, err := send(w, w.members[0], m, directory.OpMend, w.hash(name))
			must(t, err)
		}
		w.wantRead(name, acknowledged)
	})
}

func TestHostileCoordinator(t *testing.T) {
	simulate(t, shape{members: 5}, func(t *testing.T, w *world) {
		honest, replica, hostile := w.members[0], w.members[1], w.members[4]
		r := w.version(ownerKey, "claimed", 1)
		offer, commit := directory.OfferOf(w.network, r), directory.Commit{Record: r, Nonce: nonce()}
		if _, err := send(w, hostile, replica, directory.OpCommit, commit); err == nil {
			t.Error("a first write was stored with no claim")
		}

		_, err := send(w, honest, replica, directory.OpOffer, offer)
		must(t, err)
		if _, err := send(w, hostile, replica, directory.OpOffer, directory.OfferOf(w.network, w.version(rivalKey, r.Name, 1))); !errors.Is(err, fault.Contended) {
			t.Errorf("a rival's offer: got %v", err)
		}
		_, err = send(w, hostile, replica, directory.OpOffer, offer)
		must(t, err)
		_, err = send(w, hostile, replica, directory.OpRelease, offer)
		must(t, err)
		if _, err := send(w, honest, replica, directory.OpCommit, commit); err != nil {
			t.Errorf("another coordinator released the claim: %v", err)
		}

		for _, m := range w.members[:2] {
			for i := range directory.MaxClaims + 1 {
				offer.Name = w.hash(fmt.Sprint("flood/", i))
				if _, err := send(w, hostile, m, directory.OpOffer, offer); errors.Is(err, fault.Busy) != (i == directory.MaxClaims) {
					t.Fatalf("claim %d: got %v", i, err)
				}
			}
		}
		w.abandon(w.version(ownerKey, "in the flood", 1), w.members, len(w.members))
	})
}
