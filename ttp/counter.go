package ttp

import (
	"context"
	"crypto/rand"
	"fmt"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/skipgraph"
)

// count has m's TPM move its counter if m's level-0 neighbours have changed,
// and notes where it stands. Every certificate with other neighbours then has
// a lower counter, and fails a strict search.
func (s *Server) count(ctx context.Context, m *member) error {
	s.mu.Lock()
	p, was, stint := s.plan(m), m.TPM, m.Stint
	tally := peer.Tally{AtLeast: was.Counter}
	if p != nil && p.table.Levels[0] != m.Counted {
		tally.AtLeast++
	}
	s.mu.Unlock()
	if p == nil {
		return errGone
	}
	var state guard.Attestation
	gone := func(m *member) bool { return !m.Placed || m.Stint != stint }
	err := s.insistUntil(ctx, m, gone, nil, tpmPatience*s.env.Patience, func(ctx context.Context, to peer.Dest) error {
		_, _ = rand.Read(tally.Nonce[:]) // it cannot fail
		quote, err := peer.Count.Call(ctx, s.transport, to, tally)
		if err == nil {
			state, err = quote.Open(tally.Nonce)
		}
		if err == nil && (state.Key != was.Key || state.Counter < tally.AtLeast) {
			err = fmt.Errorf("its TPM has another attestation key than it enrolled, or has not counted up to %d", tally.AtLeast)
		}
		return err
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil && !gone(m) {
		m.TPM, m.Counted, m.recount = state, p.table.Levels[0], false
		s.save(m)
		s.release(m)
	}
	return err
}

// counted reports whether m's counter was last read for these neighbours.
func (m *member) counted(neighbours skipgraph.Level) bool {
	return m.Hardware != guard.HardwareTPM || m.Counted == neighbours && !m.recount
}

// witness returns the right neighbour of a departing member, if its counter
// has yet to move. Until then the member's certificate could pass a strict
// search, so its membership must not end. The caller holds mu.
func (s *Server) witness(m *member) *member {
	right := s.member(m.Counted.Right)
	if right != nil && right.Placed && right.Hardware == guard.HardwareTPM && right.Counted.Left == m.ID && !s.forming() {
		return right
	}
	return nil
}
