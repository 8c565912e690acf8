package directory_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/skipguard/skipguard/internal/directory"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/peertest"
	"github.com/skipguard/skipguard/internal/record"
)

// perPage is how many of the largest records fill a page.
const perPage = directory.PageBytes / record.MaxValue

// stock gives the replicas n of the largest records, and returns them in the order of a listing.
func (w *world) stock(n int) (records []*record.Record) {
	for i := range n {
		r := w.sign(ownerKey, record.Record{Name: fmt.Sprint("stock/", i), Sequence: 2, Value: make([]byte, record.MaxValue)})
		w.plant(r.Name, r, w.replicas(r.Name)...)
		records = append(records, r)
	}
	return w.inOrder(records)
}

func (w *world) inOrder(records []*record.Record) []*record.Record {
	return slices.SortedFunc(slices.Values(records), func(a, b *record.Record) int {
		x, y := w.hash(a.Name), w.hash(b.Name)
		return bytes.Compare(x[:], y[:])
	})
}

func (w *world) wantOnReplicas(records []*record.Record) {
	w.t.Helper()
	for _, r := range records {
		for _, m := range w.replicas(r.Name) {
			if !w.same(w.stored(m, r.Name), r) {
				w.t.Fatalf("replica %s does not have %s as it was written", m.ID(), r.Name)
			}
		}
	}
}

func (w *world) wantCatchingUp(m *member, name string) {
	w.t.Helper()
	if h, err := send(w, m, m, directory.OpAsk, directory.Question{Name: w.hash(name), Nonce: nonce()}); !errors.Is(err, fault.CatchingUp) {
		w.t.Errorf("got a record: %t, and error %v; want it to say that it is catching up", h.Record != nil, err)
	}
}

func TestJoinAndLeave(t *testing.T) {
	simulate(t, shape{members: 6}, func(t *testing.T, w *world) {
		records := w.stock(100)
		w.ignore("record/list", w.members...)
		joiner := w.add(inMemory())
		w.await("the joiner is active", w.repaired)
		r := records[slices.IndexFunc(records, func(r *record.Record) bool { return slices.Contains(w.replicas(r.Name), joiner) })]
		w.wantCatchingUp(joiner, r.Name)
		if !joiner.Status().Directory.CatchingUp {
			t.Error("its status does not say that it is catching up")
		}
		w.wantRead(r.Name, r)
		*r = *w.write(w.version(ownerKey, r.Name, 3))

		w.heal()
		w.settle()
		w.wantOnReplicas(records)
		w.await("the old copies are deleted", func() bool {
			return !slices.ContainsFunc(records, func(r *record.Record) bool {
				replicas := w.replicas(r.Name)
				return slices.ContainsFunc(w.members, func(m *member) bool { return !slices.Contains(replicas, m) && w.stored(m, r.Name) != nil })
			})
		})

		must(t, w.members[3].Leave(t.Context()))
		w.settle()
		w.wantOnReplicas(records)
	})
}

func TestHandoverTakesNoOnesWord(t *testing.T) {
	simulate(t, shape{members: 5}, func(t *testing.T, w *world) {
		// With five ranges, some take several pages.
		records := w.stock(12 * perPage)
		wiped, liar, stale := w.members[0], w.members[1], w.members[2]
		for i, r := range records {
			// It missed each write, and has nothing or an older one.
			w.plant(r.Name, []*record.Record{nil, w.version(ownerKey, r.Name, 1)}[i%2], stale)
		}
		invent := func(l directory.Listing) (invented []*record.Record) {
			for i := 0; len(invented) < 8*perPage && i < 1<<14; i++ {
				name := fmt.Sprintf("invented/%x/%d", l.From, i)
				if h := w.hash(name); l.Span.Lo <= h.ID() && h.ID() <= l.Span.Hi && bytes.Compare(h[:], l.From[:]) >= 0 {
					invented = append(invented, &record.Record{Name: name, Sequence: 1, Value: make([]byte, record.MaxValue)})
				}
			}
			return w.inOrder(invented)[:min(len(invented), perPage)]
		}
		each := func(f func(*record.Record) *record.Record) func(directory.Listing, *directory.Page) {
			return func(_ directory.Listing, p *directory.Page) {
				for i, r := range p.Records {
					p.Records[i] = f(r)
				}
			}
		}
		for kind, lie := range map[string]func(directory.Listing, *directory.Page){
			"withheld":    func(_ directory.Listing, p *directory.Page) { *p = directory.Page{} },
			"empty pages": func(_ directory.Listing, p *directory.Page) { *p = directory.Page{More: true} },
			"short pages": func(_ directory.Listing, p *directory.Page) {
				p.Records, p.More = p.Records[:min(1, len(p.Records))], true
			},
			"endless pages": func(l directory.Listing, p *directory.Page) { p.Records, p.More = invent(l), true },
			"out of order":  func(_ directory.Listing, p *directory.Page) { slices.Reverse(p.Records) },
			"forged":        each(func(r *record.Record) *record.Record { r.Sequence++; return r }),
			"its own key":   each(func(r *record.Record) *record.Record { return w.sign(rivalKey, *r) }),
			"a name of its own, twice": func(l directory.Listing, p *directory.Page) {
				*p = directory.Page{}
				if invented := invent(l); len(invented) > 0 {
					p.Records = slices.Repeat([]*record.Record{w.sign(rivalKey, *invented[0])}, 2)
				}
			},
			"a name of its own": func(l directory.Listing, p *directory.Page) {
				*p = directory.Page{}
				if invented := invent(l); len(invented) > 0 {
					p.Records = []*record.Record{w.sign(rivalKey, *invented[0])}
				}
			},
		} {
			t.Log(kind)
			w.heal()
			peertest.Intercept(&w.Tap, directory.OpList, func(addr string, l directory.Listing, p *directory.Page) {
				if addr == liar.Addr() {
					lie(l, p)
				}
			})
			w.wipe(wiped, inMemory())
			w.settle()
			for _, r := range records {
				if !w.same(w.stored(wiped, r.Name), r) {
					t.Fatalf("%s was not handed over as it was written", r.Name)
				}
			}
			must(t, wiped.table.Scan("", func(_ string, value []byte) bool {
				if bytes.Contains(value, []byte("invented/")) {
					t.Error("it took a record on the liar's word")
				}
				return true
			}))
		}
	})
}

func TestThreeOfFiveSuspended(t *testing.T) {
	simulate(t, shape{members: 7}, func(t *testing.T, w *world) {
		const name = "hosts/gate"
		r := w.write(w.version(ownerKey, name, 1))
		replicas := w.replicas(name)
		away := []*member{replicas[0], replicas[2], replicas[4]}
		for _, m := range away {
			must(t, m.Close())
		}
		w.await("they are suspended", w.repaired)
		w.wantNoQuorum(name)
		for _, m := range away {
			w.start(m, m.Addr())
		}
		w.settle()
		w.wantOnReplicas([]*record.Record{r})
		w.wantRead(name, r)
		w.wantRead(name, w.write(w.version(ownerKey, name, 2)))
	})
}

func TestFullDiskAfterSuspension(t *testing.T) {
	simulate(t, shape{members: 5}, func(t *testing.T, w *world) {
		m := w.members[4]
		must(t, m.Close())
		w.settle()
		missed := w.write(w.version(ownerKey, "missed", 1))
		m.table.full.Store(true)
		w.start(m, m.Addr())
		w.await("it is back", w.repaired)
		w.wantCatchingUp(m, missed.Name)
		m.table.full.Store(false)
		w.settle()
		w.wantOnReplicas([]*record.Record{missed})
	})
}
