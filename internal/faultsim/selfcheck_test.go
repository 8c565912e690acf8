package faultsim

import (
	"bytes"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/record"
	"github.com/skipguard/skipguard/skipgraph"
)

func TestCatchesIssueBeforeRetire(t *testing.T) {
	const rule = "func (s *Server) obstacle(c guard.Certificate) *member {"
	genuine, err := filepath.Abs("../../ttp/reconcile.go")
	must(t, err)
	source, err := os.ReadFile(genuine)
	must(t, err)
	if !bytes.Contains(source, []byte(rule)) {
		t.Fatalf("%s no longer has %q: point this test at the rule's new place", genuine, rule)
	}
	dir := t.TempDir()
	broken, overlay := filepath.Join(dir, "reconcile.go"), filepath.Join(dir, "overlay.json")
	must(t, os.WriteFile(broken, bytes.Replace(source, []byte(rule), []byte(rule+" return nil;"), 1), 0o600)) //nolint:gosec // the path is the test's own
	replace, err := json.Marshal(map[string]any{"Replace": map[string]string{genuine: broken}})
	must(t, err)
	must(t, os.WriteFile(overlay, replace, 0o600))

	var output bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "go", "test", "-overlay", overlay, "-vet=off", "-failfast", "-run", "TestSeeds", ".", "-seeds", "30")
	cmd.Stdout, cmd.Stderr = &output, &output
	must(t, cmd.Start())
	t.Parallel() // the other tests run meanwhile
	err = cmd.Wait()
	out := output.Bytes()
	for _, want := range []string{wrongAnswer, "found the network", "repeat with: go test"} {
		if err == nil || !bytes.Contains(out, []byte(want)) {
			t.Fatalf("the broken build should fail and say %q, but gives %v:\n%s", want, err, out)
		}
	}
}

func TestJudge(t *testing.T) {
	members := func(placed ...skipgraph.ID) roll {
		r := roll{}
		for _, id := range placed {
			r[id] = standing{id, "active", true}
		}
		return r
	}
	history := []roll{members(10, 30, 40, 50), members(10, 20, 30, 40, 50), members(20, 50), members(20)}
	now := time.Unix(1000, 0)
	for name, c := range map[string]struct {
		target, owner  skipgraph.ID
		request, reply moment
		left           time.Duration
		want           verdict
	}{
		"true at the request":      {25, 10, 0, 1, time.Second, right},
		"true at the reply":        {25, 20, 0, 1, time.Second, right},
		"below the smallest ID":    {5, 50, 0, 0, time.Second, right},
		"true only later":          {25, 20, 0, 0, time.Second, wrong},
		"true only earlier":        {25, 10, 1, 1, time.Second, wrong},
		"one guard kept its place": {25, 10, 2, 3, time.Second, wrong},
		"all guards lost theirs":   {25, 10, 3, 3, time.Second, stale},
		"and it has expired":       {25, 10, 3, 3, 0, wrong},
		"and it was never true":    {35, 10, 3, 3, time.Second, wrong},
	} {
		owner := guard.Certificate{Node: c.owner, Guards: [3]skipgraph.ID{30, 40, 50}, NotAfter: guard.At(now.Add(c.left))}
		if got := judge(history, answer{c.target, owner, c.request, c.reply, now}); got != c.want {
			t.Errorf("%s: the verdict is %s, want %s", name, got, c.want)
		}
	}
}

func TestJudgeRead(t *testing.T) {
	owner := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	rival := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, ed25519.SeedSize))
	h := &history{name: "name"}
	draft := func(key ed25519.PrivateKey, deleted bool) *record.Record {
		r, err := h.draft(guard.Network{}, key, deleted)
		must(t, err)
		return r
	}
	older, acked, deletion, rivals := draft(owner, false), draft(owner, false), draft(owner, true), draft(rival, false)
	invented := *deletion
	invented.Deleted = false
	must(t, h.acknowledge(acked))
	must(t, h.acknowledge(older)) // receipts may come out of order
	if h.acknowledge(rivals) == nil {
		t.Error("two keys are acknowledged for one name")
	}
	for got, want := range map[*record.Record]bool{acked: true, deletion: true, nil: false, older: false, rivals: false, &invented: false} {
		if err := h.judgeRead(h.floor(), got); (err == nil) != want {
			t.Errorf("a read of %s gives %v", describe(got), err)
		}
	}
}

func TestBereft(t *testing.T) {
	members := roll{}
	for id := skipgraph.ID(10); id <= 70; id += 10 {
		members[id] = standing{id, "active", true}
	}
	lost := []skipgraph.ID{10, 20, 60}
	for target, want := range map[skipgraph.ID]bool{5: false, 15: false, 55: true, 65: true} {
		if got := bereft([]roll{members}, target, 5, lost); got != want {
			t.Errorf("without %s, the range at %s is bereft: %t", lost, target, got)
		}
	}
}

func TestKilledProcessDoesNothingMore(t *testing.T) {
	for after, want := range map[bool]int{false: 1, true: 2} {
		p, effects := newProcess(nil), 0
		p.trip = trip{write, 2, after}
		for i, s := range []step{write, write, write, message, heartbeat} {
			if err := p.do(s, func() error { effects++; return nil }); errors.Is(err, errKilled) != (i > 0) {
				t.Errorf("killed%s: step %d gives %v", trip{write, 2, after}, i+1, err)
			}
		}
		if effects != want {
			t.Errorf("killed%s: %d steps took effect, want %d", trip{write, 2, after}, effects, want)
		}
	}
}

func TestSeedDecidesSchedule(t *testing.T) {
	if a, again, b := plan(1).String(), plan(1).String(), plan(2).String(); a != again || a == b {
		t.Errorf("seeds 1, 1 and 2 give:\n%s\n%s\n%s", a, again, b)
	}
}
