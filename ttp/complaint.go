package ttp

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/ibths"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/peer"
)

// complaintSkew is how near to the TTP's clock a search's time must be for a
// guard's refusal of it to count. With all of guard.MaxSkew, a ward could pick
// a time that an honest guard with a slightly different clock must refuse.
const complaintSkew = time.Minute

// complain repeats a ward's request to its guard. If the guard meets it, the
// ward gets the answer and keeps the guard, so complaining wins it nothing.
func (s *Server) complain(ctx context.Context, ward *member, c peer.Complaint) (ibths.Partial, error) {
	s.mu.Lock()
	live := slices.ContainsFunc(ward.Live, func(l issued) bool { return l.Certificate == c.Certificate })
	index := slices.Index(c.Certificate.Guards[:], c.Guard)
	if !live || index < 0 || c.Transcript != nil && c.Transcript.Certificate != c.Certificate {
		s.mu.Unlock()
		return ibths.Partial{}, fault.Refused.Errorf("the complaint is not about a guard of a live certificate of %s", ward.ID)
	}
	g := s.member(c.Guard)
	to := g.dest()
	s.mu.Unlock()

	// The ward may not wait for the outcome, and the follow-up must not hang on that.
	var partial ibths.Partial
	outcome := make(chan error, 1)
	s.tasks.Go(func(ctx context.Context) {
		err := s.once(ctx, to, func(ctx context.Context, to peer.Dest) (err error) {
			partial, err = s.repeat(ctx, to, c, index)
			return err
		})
		outcome <- err
		if err != nil {
			s.followUp(ctx, ward, g, c, index)
		}
	})
	select {
	case err := <-outcome:
		if err != nil {
			return partial, fault.NoAnswer.Errorf("it fails the TTP too: %w", err)
		}
		return partial, nil
	case <-ctx.Done():
		return ibths.Partial{}, ctx.Err()
	}
}

// repeat puts the request to the guard that has this index in the certificate.
func (s *Server) repeat(ctx context.Context, to peer.Dest, c peer.Complaint, index int) (ibths.Partial, error) {
	if c.Transcript == nil {
		_, err := peer.Ping.Call(ctx, s.transport, to, &c.Certificate)
		return ibths.Partial{}, err
	}
	reply, err := peer.Cosign.Call(ctx, s.transport, to, peer.Draft{Transcript: *c.Transcript, Seal: c.Seal})
	partial := reply.Partial
	if err != nil {
		return partial, err
	}
	group, _, err := s.deal(c.Certificate)
	if err != nil {
		return partial, err
	}
	partial.Index = index + 1
	if err := group.Check(c.Transcript.Message(s.trust.Network()), partial); err != nil {
		return partial, fmt.Errorf("its share of the signature is wrong: %w", err)
	}
	return partial, nil
}

// followUp insists on the request, for as long as an honest guard would have to meet it.
func (s *Server) followUp(ctx context.Context, ward, g *member, c peer.Complaint, index int) {
	s.mu.Lock()
	start := !g.suspected && s.owed(ward, c)
	g.suspected = g.suspected || start
	s.mu.Unlock()
	if !start {
		return
	}
	_ = s.insist(ctx, g, nil, func(ctx context.Context, to peer.Dest) error {
		_, err := s.repeat(ctx, to, c, index)
		s.mu.Lock()
		defer s.mu.Unlock()
		if !s.owed(ward, c) {
			return nil
		}
		return err
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	g.suspected = false
}

// owed reports whether an honest guard must meet the request. It need not if
// the certificate is on its way out; the dealing of the next one then finds
// any guard that is silent. The caller holds mu.
func (s *Server) owed(ward *member, c peer.Complaint) bool {
	p, newest, now := s.plan(ward), ward.newest(), s.env.Now()
	if !newest.fulfils(p, guard.At(now)) || newest.Certificate != c.Certificate {
		return false
	}
	return c.Transcript == nil || c.Transcript.Search.Time.UTC().Sub(now).Abs() <= min(complaintSkew, s.lease/4) &&
		guard.Ward{Certificate: c.Certificate, Table: p.table}.Check(*c.Transcript, now) == nil
}
