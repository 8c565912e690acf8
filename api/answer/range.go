package answer

import (
	"errors"
	"fmt"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/skipgraph"
)

// A Range is one page of the members from one ID to another, both inclusive.
type Range struct {
	// Kind is "range".
	Kind    string       `json:"kind"`
	Network string       `json:"network"`
	Time    string       `json:"time"`
	From    skipgraph.ID `json:"from"`
	To      skipgraph.ID `json:"to"`
	Nonce   string       `json:"nonce"`
	// Nodes are all the members from From to To or, if Next is set, to just
	// below Next, where the next page begins.
	Nodes []skipgraph.ID `json:"nodes"`
	Next  *skipgraph.ID  `json:"next"`
	// Hops are the path to the owner of From.
	Hops       []Hop       `json:"hops"`
	Successors []Successor `json:"successors"`
	Proof      []byte      `json:"proof"`
}

// A Successor is a member that signed for its place after the owner.
type Successor struct {
	Node     skipgraph.ID    `json:"node"`
	Hardware string          `json:"hardware"`
	Guards   [3]skipgraph.ID `json:"guards"`
}

func (*Range) isAnswer() {}

// NewRange restates the proof of a range that [guard.Verify] returned.
func NewRange(p *guard.Proof) (*Range, error) {
	if p.Search.Kind != guard.KindRange {
		return nil, fmt.Errorf("%w: the proof is not that of a range", guard.ErrRejected)
	}
	s, err := restatePath(p)
	if err != nil {
		return nil, err
	}
	nodes, next := p.Range()
	r := &Range{
		Kind: KindRange, Network: s.Network, Time: s.Time, From: s.Target, To: p.Search.Upper, Nonce: s.Nonce,
		Nodes: append([]skipgraph.ID{}, nodes...), Next: next, Hops: s.Hops, Successors: []Successor{}, Proof: s.Proof,
	}
	for _, hop := range p.Successors {
		r.Successors = append(r.Successors, Successor{hop.Certificate.Node, hop.Certificate.Hardware(), hop.Certificate.Guards})
	}
	return r, nil
}

// Pages is what consecutive pages of one range show together. Each page holds
// for its own time, so the whole is no snapshot.
type Pages struct {
	// Kind is "range".
	Kind string       `json:"kind"`
	From skipgraph.ID `json:"from"`
	To   skipgraph.ID `json:"to"`
	// Nodes are those of all pages. Next is that of the last: if it is set,
	// the members from there on are not shown.
	Nodes []skipgraph.ID `json:"nodes"`
	Next  *skipgraph.ID  `json:"next"`
	Pages []*Range       `json:"pages"`
}

func (*Pages) isAnswer() {}

// Join checks that verified pages follow each other with no gap, and joins them.
func Join(pages ...*Range) (*Pages, error) {
	if len(pages) == 0 {
		return nil, fmt.Errorf("%w answer: the list has no pages", guard.ErrMalformed)
	}
	first := pages[0]
	all := &Pages{Kind: KindRange, From: first.From, To: first.To, Nodes: []skipgraph.ID{}, Next: &first.From, Pages: pages}
	for i, page := range pages {
		if err := all.extend(page); err != nil {
			return nil, fmt.Errorf("page %d: %w: %w", i+1, guard.ErrRejected, err)
		}
	}
	return all, nil
}

func (p *Pages) extend(page *Range) error {
	switch {
	case page.To != p.To:
		return fmt.Errorf("its range ends at %s, not %s", page.To, p.To)
	case p.Next == nil:
		return errors.New("the page before it was the last")
	case page.From != *p.Next:
		return fmt.Errorf("it begins at %s, not %s: a page is left out, or out of order", page.From, p.Next)
	}
	p.Nodes, p.Next = append(p.Nodes, page.Nodes...), page.Next
	return nil
}

func verifyPages(trust *guard.Trust, items []any, expect guard.Expect) (Answer, error) {
	var pages []*Range
	for i, item := range items {
		stated, ok := item.(object)
		if !ok || stated["kind"] != KindRange {
			return nil, fmt.Errorf("%w answer: a list may hold only pages of a range, and item %d is none", guard.ErrMalformed, i+1)
		}
		page, err := verifyOne(trust, stated, expect)
		if err != nil {
			return nil, fmt.Errorf("page %d: %w", i+1, err)
		}
		pages = append(pages, page.(*Range))
		expect.Target = nil // Join checks where the later pages begin.
	}
	return asAnswer(Join(pages...))
}

// CheckRange returns a [guard.ErrMalformed] if from is above to.
func CheckRange(from, to skipgraph.ID) error {
	if from > to {
		return fmt.Errorf("%w range: from (%s) is above to (%s): swap them or, to pass the top of the ring, ask for two ranges", guard.ErrMalformed, from, to)
	}
	return nil
}
