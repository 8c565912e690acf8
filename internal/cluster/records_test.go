package cluster_test

import (
	"crypto/ed25519"
	"fmt"
	"testing"

	"github.com/skipguard/skipguard/internal/cluster"
	"github.com/skipguard/skipguard/internal/record"
)

var publisher = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))

func put(tb testing.TB, c *cluster.Cluster, name string) {
	tb.Helper()
	r := &record.Record{Name: name, Value: []byte(name), Sequence: 1}
	err := r.Sign(c.TTP().Trust().Network(), publisher)
	if err == nil {
		_, err = pick(c.Nodes()).Put(tb.Context(), r, nonce())
	}
	if err != nil {
		tb.Fatal(err)
	}
}

func TestRecordsOutliveTheirNodes(t *testing.T) {
	c := start(t, cluster.Config{Nodes: 6, Env: patient})
	const records = 8
	for i := range records {
		put(t, c, fmt.Sprint("hosts/", i))
	}
	for _, id := range ids(c.Nodes()) {
		if _, err := c.Add(t.Context()); err != nil {
			t.Fatal(err)
		}
		behave(t, c, id, cluster.Leave)
	}
	for i := range records + 1 {
		name := fmt.Sprint("hosts/", i)
		answer, err := pick(c.Nodes()).Get(t.Context(), name, nonce())
		if err != nil || answer.Present() != (i < records) || answer.Present() && string(answer.Record.Value) != name {
			t.Errorf("%s: got %+v and %v", name, answer, err)
		}
	}
}
