package ttp

import (
	"context"
	"errors"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/peer"
	dirrecord "github.com/skipguard/skipguard/internal/record"
)

// The TTP never sees a record. It only keeps track of the custodians: the
// active members that have caught up on their part of the directory. Each range
// is held by the custodians that would be its replicas if there were no other
// members, so a node that has to catch up knows whom to ask, however many
// others joined along with it.

// view returns the custodians around an active member. The caller holds mu.
func (s *Server) view(m *member) *peer.View {
	v := &peer.View{Self: m.contact(), Stint: m.Stint, Founder: m.Founder, Custodian: m.Custodian}
	for _, c := range around(s.custodians, m, s.trust.Replicas()) {
		v.Custodians = append(v.Custodians, c.contact())
	}
	for _, other := range around(s.active, m, 2*s.trust.Replicas()) {
		if !other.Custodian {
			v.Others = append(v.Others, other.contact())
		}
	}
	return v
}

// around returns up to n members on each side of m.
func around(r *ring[*member], m *member, n int) []*member {
	after := r.after(m.position(), 2*n+1)
	if len(after) <= 2*n { // those are all
		return after
	}
	return append(after[:n], r.before(m.position(), n)...)
}

// commission starts the duties of a member that has become active. The first
// ones are founders: no record can have been written without them, so they have
// nothing to catch up on. The caller holds mu.
func (s *Server) commission(m *member) {
	m.ViewDue = true
	if m.Version > 0 {
		return
	}
	if s.everActive++; s.everActive <= guard.MinMembers {
		m.Founder = true
		s.setCustodian(m, true)
	}
}

// caughtUp takes a member's word that it holds its part. The caller holds mu.
func (s *Server) caughtUp(m *member) {
	if m.State == peer.Active && (m.Founder || !m.Custodian) {
		m.Founder = false
		s.save(m)
		s.setCustodian(m, true)
	}
}

func (s *Server) setCustodian(m *member, is bool) {
	if m.Custodian == is {
		return
	}
	if m.Custodian = is; is {
		s.custodians.put(m.position(), m)
	} else {
		s.custodians.remove(m.position())
	}
	s.save(m)
	s.viewsChange(m)
}

// viewsChange sees to it that the custodians around m hear of a change to it.
// Members that are catching up keep asking anyway. The caller holds mu.
func (s *Server) viewsChange(m *member) {
	for _, c := range around(s.custodians, m, s.trust.Replicas()) {
		if !c.ViewDue {
			c.ViewDue = true
			s.save(c)
			s.wake(c)
		}
	}
}

// nudge has m ask for its view, and brings it the revocations that are due. That
// it asks, and is not told, keeps views in order.
func (s *Server) nudge(ctx context.Context, m *member) (err error) {
	s.mu.Lock()
	revocations := make([]*dirrecord.Record, min(len(m.Revocations), maxRevocations))
	for i := 0; i < len(revocations) && err == nil; i++ {
		revocations[i], err = s.revocation(s.member(m.Revocations[i]))
	}
	m.ViewDue, m.nudging = len(revocations) < len(m.Revocations), true
	s.mu.Unlock()
	// What the revocations say must be durable before anyone hears of it.
	if err = errors.Join(err, s.flush()); err == nil {
		err = s.insist(ctx, m, nil, asking(s, peer.Nudge, revocations))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if m.nudging = ctx.Err() != nil; !m.nudging {
		m.Revocations = m.Revocations[len(revocations):]
	}
	s.save(m)
	return err
}
