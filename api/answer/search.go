package answer

import (
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/skipgraph"
)

// timeLayout keeps the milliseconds, which are signed.
const timeLayout = "2006-01-02T15:04:05.000Z"

// A Search says who owns a target.
type Search struct {
	// Kind is "search".
	Kind    string `json:"kind"`
	Network string `json:"network"`
	// Time is when the search began, in RFC 3339 form.
	Time   string       `json:"time"`
	Target skipgraph.ID `json:"target"`
	// Nonce is in hex.
	Nonce string       `json:"nonce"`
	Owner skipgraph.ID `json:"owner"`
	// Exact is whether the owner's ID is the target. If not, no node has that ID.
	Exact bool `json:"exact"`
	// Strict is whether the TPMs of the owner and its right neighbour showed that
	// their certificates were the latest. Quotes then has those two, in that order.
	Strict bool    `json:"strict"`
	Quotes []Quote `json:"quotes,omitempty"`
	Hops   []Hop   `json:"hops"`
	// Proof is what [guard.Verify] takes.
	Proof []byte `json:"proof"`
}

// A Hop is one node on the path of a search.
type Hop struct {
	Node skipgraph.ID `json:"node"`
	// Hardware is "tpm" or "software".
	Hardware string `json:"hardware"`
	// From is nil at the initiator, and To is nil at the owner.
	From *skipgraph.ID `json:"from"`
	To   *skipgraph.ID `json:"to"`
	// Guards are the main, the left and the right guard.
	Guards [3]skipgraph.ID `json:"guards"`
}

// A Quote is the counter that a node's TPM signed during a strict search.
type Quote struct {
	Node skipgraph.ID `json:"node"`
	// Counter is a decimal string in JSON, where tools would round a number.
	Counter uint64 `json:"counter,string"`
}

func (*Search) isAnswer() {}

// NewSearch restates a proof that [guard.Verify] returned.
func NewSearch(p *guard.Proof) (*Search, error) {
	if p.Search.Kind != guard.KindOwner && p.Search.Kind != guard.KindStrict {
		return nil, fmt.Errorf("%w: the proof is not that of a search for an owner", guard.ErrRejected)
	}
	return restatePath(p)
}

// restatePath restates the part that proofs of all kinds have.
func restatePath(p *guard.Proof) (*Search, error) {
	if len(p.Hops) == 0 {
		return nil, fmt.Errorf("%w: the proof has no hops", guard.ErrRejected)
	}
	data, err := p.MarshalBinary()
	if err != nil {
		return nil, err
	}
	s := &Search{
		Kind:    KindSearch,
		Network: p.Network.String(),
		Time:    p.Search.Time.UTC().Format(timeLayout),
		Target:  p.Search.Target,
		Nonce:   hex.EncodeToString(p.Search.Nonce),
		Owner:   p.Owner(),
		Exact:   p.Owner() == p.Search.Target,
		Strict:  p.Search.Kind == guard.KindStrict,
		Proof:   data,
	}
	for _, t := range p.Transcripts()[:len(p.Hops)] {
		c := t.Certificate
		s.Hops = append(s.Hops, Hop{Node: c.Node, Hardware: c.Hardware(), From: t.From, To: t.To, Guards: c.Guards})
	}
	if s.Strict {
		for _, hop := range append([]guard.Hop{p.Hops[len(p.Hops)-1]}, p.Successors...) {
			s.Quotes = append(s.Quotes, Quote{hop.Certificate.Node, hop.Certificate.TPM.Counter})
		}
	}
	return s, nil
}

// ParseNonce reads a nonce in hex. Any error is a [guard.ErrMalformed].
func ParseNonce(s string) ([]byte, error) {
	nonce, err := hex.DecodeString(strings.TrimSpace(s))
	if err != nil || len(nonce) < guard.MinNonce || len(nonce) > guard.MaxNonce {
		return nil, fmt.Errorf("%w nonce %.70q: give %d to %d bytes, as two hex digits each", guard.ErrMalformed, s, guard.MinNonce, guard.MaxNonce)
	}
	return nonce, nil
}
