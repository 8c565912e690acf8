package model

import (
	"flag"
	"testing"
)

var bounds = flag.String("bounds", "", `macros for one more search of the model of shards, such as "EPOCHS=3 WIPES=1"`)

func TestShardsKeepTheirPromises(t *testing.T) {
	type run struct {
		name, bounds string
		situations   []string
	}
	runs := []run{
		{"writes", "EPOCHS=1 BALLOTS=3 RECORDS=4", []string{
			"a write beats a certified rival",
			"a replica serves a refused write",
		}},
		{"four ballots", "REPLICAS=4 EPOCHS=1 BALLOTS=4", []string{"a write beats a certified rival"}},
		{"a move", "RECORDS=4 WIPES=1", []string{
			"a write builds on one from before a move",
			"an inherited write is acknowledged",
			"a stale configuration serves reads",
			"a former replica serves an old version",
			"a former replica deletes a write",
			"a latecomer merges a write",
			"a holder's disk is wiped",
			"an unacknowledged write is read, and vanishes",
		}},
		{"no liar", "LIARS=0", []string{"a write beats a certified rival", "an inherited write is acknowledged"}},
		{"two moves", "EPOCHS=3 BALLOTS=1 RECORDS=2 WIPES=1", []string{"three epochs overlap", "a write follows an abandoned move"}},
		{"rivals in two moves", "REPLICAS=4 EPOCHS=3", []string{"a write follows an abandoned move", "a write beats a certified rival"}},
		{"a restore", "RESTORES=1 BALLOTS=1 RECORDS=2", []string{
			"a restored TTP follows a move",
			"a restored TTP drops a vouched plan",
			"a write follows a restored TTP's move",
		}},
		{"a restore between plans", "RESTORES=1 EPOCHS=3 BALLOTS=0", []string{"another plan serves in place of a vouched one"}},
		{"two restores", "REPLICAS=4 RESTORES=2 EPOCHS=4 BALLOTS=0 DELETIONS=1", []string{"another plan serves in place of a vouched one"}},
	}
	if *bounds != "" {
		runs = append(runs, run{name: "bounds", bounds: *bounds})
	}
	for _, r := range runs {
		t.Run(r.name, func(t *testing.T) {
			wantNoFault(t, search(t, "shards/shards.pml", r.bounds, true), r.situations)
		})
	}
}

// Each variant's bounds lie within those of a run above, so the fault is the variant's.
func TestEachRuleOfShardsIsNeeded(t *testing.T) {
	const oneWrite = "BALLOTS=1 RECORDS=2"
	for _, v := range []struct {
		name, bounds, breaks string
		large                bool
	}{
		{"NO_SEAL", oneWrite, "freshRead", false},
		{"EARLY_DELETION", oneWrite, "recoverable", false},
		{"OLD_CERTIFICATES", "", "recoverable", false},
		{"RECEIPTS_ADD_UP", "REPLICAS=4 EPOCHS=1 BALLOTS=4", "noRivals", true},
		{"PLAIN_CAS", "EPOCHS=1 BALLOTS=1", "neverStuck", false},
		{"REFUSAL_BY_THREE", "", "finalRefusal", false},
		{"READS_ADD_UP", "REPLICAS=4 EPOCHS=1 BALLOTS=4", "noRivals", true},
		{"WRITABLE_AT_THREE", oneWrite, "freshRead", false},
		{"ONLY_PARENT_SEALS", oneWrite + " EPOCHS=3", "freshRead", false},
		{"EARLY_RECEIPTS", oneWrite, "freshRead", false},
		{"WIPED_DISK_SIGNS", oneWrite + " EPOCHS=1 WIPES=1", "freshRead", false},
		{"VOLATILE_PROMISE", "EPOCHS=1", "noRivals", false},
		{"VOLATILE_SEAL", oneWrite, "freshRead", false},
		{"HEARS_THREE", "RESTORES=1 EPOCHS=3 BALLOTS=0", "noFork", false},
		{"NO_DROP", "REPLICAS=4 RESTORES=2 EPOCHS=3 BALLOTS=0 DELETIONS=0", "noFork", false},
		{"LATEST_BY_EPOCH", "REPLICAS=4 RESTORES=2 EPOCHS=4 BALLOTS=0 DELETIONS=0", "noFork", false},
		{"DELETED_COUNTS", "REPLICAS=4 RESTORES=2 EPOCHS=4 BALLOTS=0 DELETIONS=1", "noFork", true},
	} {
		t.Run(v.name, func(t *testing.T) {
			wantCounterexample(t, search(t, "shards/shards.pml", v.name+" "+v.bounds+" ONLY="+v.breaks, v.large), v.breaks)
		})
	}
}
