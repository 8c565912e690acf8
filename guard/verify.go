package guard

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/skipguard/skipguard/ibths"
	"github.com/skipguard/skipguard/skipgraph"
)

// Expect is what a caller knows of the search that a proof should answer. A
// field that is not set is not checked. A live caller sets them all.
type Expect struct {
	Target *skipgraph.ID
	// Upper, if set, asks for a range that ends there.
	Upper *skipgraph.ID
	// Strict, if set, accepts only a strict search.
	Strict bool
	Nonce  []byte
	// Now is the caller's clock. Without it the verdict is historical: it says
	// what was true at the time of the search.
	Now time.Time
}

// Verify judges a proof in its binary form, and returns it decoded if it
// holds. Any error is an [ErrMalformed] or an [ErrRejected].
func Verify(trust *Trust, data []byte, expect Expect) (*Proof, error) {
	p := new(Proof)
	if err := p.UnmarshalBinary(data); err != nil {
		return nil, err
	}
	if err := trust.verify(p, expect); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrRejected, err)
	}
	return p, nil
}

// VerifyTail judges the end of a path, whose first hop got the search from
// from. It is for a router that looks for the source of a bad signature; a
// tail is no answer.
func VerifyTail(trust *Trust, s Search, from skipgraph.ID, hops []Hop, sig ibths.Signature) error {
	err := s.Validate()
	passed := func(h Hop) bool { return h.Certificate.Node == from || h.Certificate.Node == s.Initiator }
	if len(hops) >= MaxHops || slices.ContainsFunc(hops, passed) {
		err = errors.New("the path is too long, or turns back")
	}
	if err == nil {
		err = checkPath(s, hops)
	}
	if err == nil {
		err = trust.checkSignature(sig, hops, transcripts(s, &from, hops))
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrRejected, err)
	}
	return nil
}

// VerifySignature checks only that each hop and its guards signed what p says.
// It is for showing who signed a false proof; use [Verify] to judge an answer.
func VerifySignature(trust *Trust, p *Proof) error {
	err := p.Search.Validate()
	if err == nil {
		err = trust.checkSignature(p.Signature, slices.Concat(p.Hops, p.Successors), p.Transcripts())
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrRejected, err)
	}
	return nil
}

func (t *Trust) verify(p *Proof, expect Expect) error {
	if p.Network != t.network {
		return fmt.Errorf("the proof is from network %s, and the trust file is for %s", p.Network, t.network)
	}
	if err := checkPath(p.Search, p.Hops); err != nil {
		return err
	}
	if first := p.Hops[0].Certificate.Node; first != p.Search.Initiator {
		return fmt.Errorf("the path begins at %s, not at the initiator %s", first, p.Search.Initiator)
	}
	if err := checkSuccessors(p); err != nil {
		return err
	}
	if p.Search.Kind == KindReplicas {
		if err := t.checkReplicas(p); err != nil {
			return err
		}
	}
	signers := slices.Concat(p.Hops, p.Successors)
	if err := expect.check(p.Search, signers); err != nil {
		return err
	}
	if err := t.checkSignature(p.Signature, signers, p.Transcripts()); err != nil || p.Search.Kind != KindStrict {
		return err
	}
	// Last, so that an ErrSoftware rests on certificates that are known to be real.
	return checkQuotes(p)
}

func checkPath(s Search, hops []Hop) error {
	if len(hops) == 0 {
		return errors.New("the path is empty")
	}
	for i, hop := range hops {
		c := hop.Certificate
		if slices.ContainsFunc(hops[:i], func(earlier Hop) bool { return earlier.Certificate.Node == c.Node }) {
			return fmt.Errorf("the path visits %s twice", c.Node)
		}
		if err := c.HoldsAt(s.Time); err != nil {
			return err
		}
	}
	if last := hops[len(hops)-1].Certificate; !last.Covers(s.Target) {
		return fmt.Errorf("the path ends at %s, whose range ends at %s and does not contain %s", last.Node, last.Right, s.Target)
	}
	return nil
}

func (e Expect) check(s Search, hops []Hop) error {
	if e.Target != nil && *e.Target != s.Target {
		return fmt.Errorf("the proof is for target %s, not %s", s.Target, e.Target)
	}
	if e.Upper != nil && (s.Kind != KindRange || *e.Upper != s.Upper) {
		return fmt.Errorf("the proof is not for a range that ends at %s", e.Upper)
	}
	if e.Strict && s.Kind != KindStrict {
		return errors.New("the proof is not that of a strict search")
	}
	if e.Nonce != nil && !bytes.Equal(e.Nonce, s.Nonce) {
		return fmt.Errorf("the proof is for nonce %x, not %x", s.Nonce, e.Nonce)
	}
	if e.Now.IsZero() {
		return nil
	}
	if err := checkSkew(s.Time, e.Now); err != nil {
		return err
	}
	// The initiator chooses the search's time. Without this, colluders could
	// stretch an expired certificate by dating their searches back.
	for _, hop := range hops {
		if err := hop.Certificate.HoldsAt(max(s.Time, At(e.Now))); err != nil {
			return err
		}
	}
	return nil
}

func (t *Trust) checkSignature(sig ibths.Signature, hops []Hop, signed []Transcript) error {
	statements := make([]ibths.Statement, len(hops))
	for i, hop := range hops {
		statements[i] = ibths.Statement{
			Message: signed[i].Message(t.network),
			Signers: []ibths.Signer{
				{Identity: t.network.NodeIdentity(hop.Certificate.Node), Key: hop.NodeKey},
				{Identity: t.network.GuardsIdentity(hop.Certificate), Key: hop.GuardsKey},
			},
		}
	}
	return t.verifier.Verify(sig, statements...)
}
