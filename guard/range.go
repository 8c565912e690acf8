package guard

import (
	"fmt"

	"github.com/skipguard/skipguard/skipgraph"
)

// Range returns what a verified proof of [KindRange] shows: in ascending order,
// every member from the search's target up to its upper end or, if next is
// set, up to just below next. That is then the ID at which the next page begins.
func (p *Proof) Range() (nodes []skipgraph.ID, next *skipgraph.ID) {
	if p.Owner() == p.Search.Target {
		nodes = append(nodes, p.Owner())
	}
	last := p.Hops[len(p.Hops)-1].Certificate
	for _, hop := range p.Successors {
		last = hop.Certificate
		nodes = append(nodes, last.Node)
	}
	reached := p.Search.Target
	if len(nodes) > 0 {
		reached = last.Node
	}
	// A right neighbour at or below what was reached is past the top of the ring.
	if reached < last.Right && last.Right <= p.Search.Upper {
		next = &last.Right
	}
	return nodes, next
}

// checkSuccessors checks that no member lies between the owner and the first
// successor, or between two successors. Both certificates must say so.
func checkSuccessors(p *Proof) error {
	previous, reached := p.Hops[len(p.Hops)-1].Certificate, p.Search.Target
	for _, hop := range p.Successors {
		c := hop.Certificate
		if previous.Right != c.Node || c.Left != previous.Node {
			return fmt.Errorf("a node is left out: %s and %s are not certified as neighbours", previous.Node, c.Node)
		}
		if p.Search.Kind == KindRange && (c.Node <= reached || c.Node > p.Search.Upper) {
			return fmt.Errorf("the successor %s is outside the range", c.Node)
		}
		if err := c.HoldsAt(p.Search.Time); err != nil {
			return err
		}
		previous, reached = c, c.Node
	}
	return nil
}
