package cluster_test

import (
	"crypto/ed25519"
	mathrand "math/rand/v2"
	"testing"
	"time"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/bench"
	"github.com/skipguard/skipguard/internal/cluster"
	"github.com/skipguard/skipguard/internal/evidence"
	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/internal/record"
	"github.com/skipguard/skipguard/skipgraph"
)

// cpuOf returns the processor time that the whole process spends during f.
func cpuOf(f func()) time.Duration {
	before := bench.CPUTime()
	f()
	return bench.CPUTime() - before
}

// BenchmarkDetection reports detection's share of an honest network's processor
// time. It cannot be switched off, so the benchmark does that part of the work
// once more, on the same messages, and times it alone.
func BenchmarkDetection(b *testing.B) {
	const name = "hosts/a"
	c := start(b, cluster.Config{Nodes: 16, Env: patient})
	write(b, c, pick(c.Nodes()), name, 1)
	trust := c.Trust()
	network, detector := trust.Network(), evidence.NewDetector(trust)
	creds, err := peer.NewCredentials(trust, ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), time.Now)
	if err != nil {
		b.Fatal(err)
	}
	detect := func(a *record.Answer) {
		for _, t := range a.Proof.Transcripts() {
			for range 1 + len(t.Certificate.Guards) {
				creds.Seal(evidence.Exhibit{Op: evidence.Share, Transcript: &t}.Message(network))
			}
		}
		for i := 0; a.Record != nil && i < trust.Replicas(); i++ {
			var e evidence.Exhibit
			_ = a.Record.Verify(trust) // by the replica; the reader's one check is needed anyway
			for range 2 {              // both hash it
				e = evidence.Exhibit{Op: evidence.Answer, Holding: evidence.HoldingOf(record.HashName(network, name), a.Record, evidence.Stamp{})}
			}
			e.Seal = creds.Seal(e.Message(network))
			detector.Observe(e, time.Now())
		}
	}
	measure := func(b *testing.B, do func() (*record.Answer, error)) {
		var all, detection time.Duration
		for b.Loop() {
			var answer *record.Answer
			if all += cpuOf(func() { answer, err = do() }); err != nil {
				b.Fatal(err)
			}
			detection += cpuOf(func() { detect(answer) })
		}
		b.ReportMetric(100*float64(detection)/float64(all), "%detection")
	}
	b.Run("search", func(b *testing.B) {
		measure(b, func() (_ *record.Answer, err error) {
			var proof *guard.Proof
			proof, err = pick(c.Nodes()).Search(b.Context(), skipgraph.ID(mathrand.Uint64()), nonce())
			return &record.Answer{Proof: proof}, err
		})
	})
	b.Run("read", func(b *testing.B) {
		measure(b, func() (*record.Answer, error) { return pick(c.Nodes()).Get(b.Context(), name, nonce()) })
	})
}
