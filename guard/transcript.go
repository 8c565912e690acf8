package guard

import (
	"errors"
	"fmt"
	"slices"

	"github.com/skipguard/skipguard/skipgraph"
)

// A Kind says what a search asks for.
type Kind uint8

const (
	// KindOwner asks for the owner of the target.
	KindOwner Kind = 1
	// KindRange asks for every member from the target to an upper end.
	KindRange Kind = 2
	// KindStrict asks for the owner, and for the word of its and its right
	// neighbour's TPMs that their certificates are the latest.
	KindStrict Kind = 3
	// KindReplicas asks for the owner and those successors that keep records with it.
	KindReplicas Kind = 4
)

// A Search is what every hop of one search has in common.
type Search struct {
	Kind      Kind
	Initiator skipgraph.ID
	Target    skipgraph.ID
	// Upper is the inclusive end of a range, and zero in other kinds.
	Upper skipgraph.ID
	// Time is when the initiator began, by its own clock.
	Time Time
	// Nonce is the client's, and makes the answer fresh.
	Nonce []byte
	// Avoid lists nodes to route around.
	Avoid []skipgraph.ID
}

// Validate reports whether s is within the protocol's limits. Only a valid
// search has an encoding.
func (s Search) Validate() error {
	switch {
	case s.Kind < KindOwner || s.Kind > KindReplicas:
		return fmt.Errorf("the search has the unknown kind %d", s.Kind)
	case s.Kind == KindRange && s.Target > s.Upper:
		return fmt.Errorf("the range runs from %s down to %s: give the smaller ID first", s.Target, s.Upper)
	case s.Kind != KindRange && s.Upper != 0:
		return errors.New("only a range has an upper end")
	case len(s.Nonce) < MinNonce || len(s.Nonce) > MaxNonce:
		return fmt.Errorf("the nonce has %d bytes, and needs %d to %d", len(s.Nonce), MinNonce, MaxNonce)
	case s.Time > maxTime:
		return errors.New("the search has a time after the year 9999")
	case len(s.Avoid) > MaxAvoid:
		return fmt.Errorf("the avoid list has %d nodes, and may have %d", len(s.Avoid), MaxAvoid)
	}
	return nil
}

// Next returns where a router with this table must send s, which it got from
// from (nil at the initiator). It returns nil if the router is the owner.
func (s Search) Next(table skipgraph.Table, from *skipgraph.ID) (*skipgraph.ID, error) {
	// A detour may lead away from the target, and must then not turn back.
	avoid := append(slices.Clip(s.Avoid), s.Initiator)
	if from != nil {
		avoid = append(avoid, *from)
	}
	next, err := table.Next(s.Target, avoid)
	if err != nil || next == table.Node {
		return nil, err
	}
	return &next, nil
}

func (s Search) append(b []byte) []byte {
	b = appendWords(append(b, byte(s.Kind)), s.Initiator, s.Target)
	if s.Kind == KindRange {
		b = appendWords(b, s.Upper)
	}
	b = appendWords(b, s.Time)
	b = append(appendCount(b, len(s.Nonce)), s.Nonce...)
	return appendWords(appendCount(b, len(s.Avoid)), s.Avoid...)
}

func (r *reader) search() Search {
	s := Search{Kind: Kind(r.byte()), Initiator: r.id(), Target: r.id()}
	if s.Kind == KindRange {
		s.Upper = r.id()
	}
	s.Time = r.time()
	s.Nonce = make([]byte, r.byte())
	r.fill(s.Nonce)
	for range r.byte() {
		s.Avoid = append(s.Avoid, r.id())
	}
	if err := s.Validate(); err != nil {
		r.fail("%w", err)
	}
	return s
}

// A Transcript is a router's statement of its part in a search. The router is
// the certificate's node.
type Transcript struct {
	Search Search
	// From is nil at the initiator, and To is nil at the owner.
	From, To *skipgraph.ID
	// Successor is set, and From and To are nil, if the node is not on the path
	// but follows the owner on the ring.
	Successor   bool
	Certificate Certificate
}

// Message returns the bytes that the router and its guards sign. The search
// must be valid.
func (t Transcript) Message(network Network) []byte {
	if t.Successor {
		return t.Certificate.append(t.Search.append(network.tagged(tagSuccessor)))
	}
	b := t.Search.append(network.tagged(tagTranscript))
	b = appendOptional(appendOptional(b, t.From), t.To)
	return t.Certificate.append(b)
}
