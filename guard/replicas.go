package guard

import (
	"fmt"
	"slices"
)

// Replicas returns what a verified proof of [KindReplicas] shows: the owner and
// its successors, as many as the network keeps copies of a record, or else all
// of its members.
func (p *Proof) Replicas() []Hop { return append([]Hop{p.Hops[len(p.Hops)-1]}, p.Successors...) }

// HasReplicas reports whether p lists all the replicas in a network that has n of them.
func (p *Proof) HasReplicas(n int) bool {
	replicas := p.Replicas()
	return len(replicas) == n || len(replicas) < n && replicas[len(replicas)-1].Certificate.Right == p.Owner()
}

func (t *Trust) checkReplicas(p *Proof) error {
	replicas := p.Replicas()
	for i, hop := range replicas {
		if slices.ContainsFunc(replicas[:i], func(earlier Hop) bool { return earlier.Certificate.Node == hop.Certificate.Node }) {
			return fmt.Errorf("the replica %s is listed twice", hop.Certificate.Node)
		}
	}
	if !p.HasReplicas(t.replicas) {
		return fmt.Errorf("the proof lists %d replicas, and the network has %d", len(replicas), t.replicas)
	}
	return nil
}
