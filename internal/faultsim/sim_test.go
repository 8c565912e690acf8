// Package faultsim runs real nodes and a real TTP through seeded schedules of
// faults, and checks each answer against the member list and the writes. It has
// only tests; docs/simulation.md says how to run them.
package faultsim

import (
	"context"
	"flag"
	"fmt"
	"sync"
	"testing"
	"testing/cryptotest"
	"testing/synctest"
	"time"
)

var (
	seed  = flag.Uint64("seed", 0, "run only this seed")
	seeds = flag.Uint64("seeds", 3, "how many seeds to run")
	first = flag.Uint64("first", 1, "the first of the seeds")
	logs  = flag.Bool("logs", false, "print the faults as they begin, and the daemons' logs")
)

func TestSeeds(t *testing.T) {
	from, count := *first, *seeds
	flag.Visit(func(f *flag.Flag) {
		if f.Name == "seed" {
			from, count = *seed, 1
		}
	})
	var searches tally
	var records recordTally
	failures := 0
	for i := range count {
		s := plan(from + i)
		if !t.Run(fmt.Sprint(s.seed), func(t *testing.T) {
			t.Cleanup(func() {
				if t.Failed() {
					t.Log(howToRepeat(s))
				}
			})
			cryptotest.SetGlobalRandom(t, s.seed) // for the master key, and so the IDs and the guards
			synctest.Test(t, func(t *testing.T) { simulate(t, s, &searches, &records) })
		}) {
			failures++
		}
	}
	t.Logf("%d seeds, %d failed\n%s\n%s", count, failures, &searches, &records)
}

func howToRepeat(s schedule) string {
	return fmt.Sprintf("seed %d: %srepeat with: go test ./internal/faultsim -run TestSeeds -count 20 -failfast -seed %d -logs", s.seed, s, s.seed)
}

func simulate(t *testing.T, s schedule, total *tally, records *recordTally) {
	w := newWorld(t, s)
	must(t, w.rest(0))
	must(t, w.catchUp())

	c, p := client{w, total}, newPublisher(w, records)
	storm, calm := context.WithCancel(t.Context())
	var clients, faults sync.WaitGroup
	clients.Go(func() { c.keepSearching(storm) })
	clients.Go(func() { p.keepPublishing(storm) })
	for _, e := range s.events {
		faults.Go(func() {
			time.Sleep(e.at)
			if log := w.log(ttpPlace); log != nil {
				log.Info("FAULT: "+e.fault.String(), "for", e.lasts)
			}
			e.fault.run(w, e.lasts)
		})
	}
	faults.Wait()
	time.Sleep(steady / 2) // the repairs are searched through as well
	calm()
	clients.Wait()

	must(t, w.rest(steady))
	w.wantRunning(ttpPlace, w.ttp.Load())
	c.searchAll()
	if err := w.catchUp(); err != nil && !p.anyBereft() {
		t.Error(err)
	}
	p.readAll()
}
