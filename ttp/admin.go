package ttp

import (
	"time"

	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/skipgraph"
)

// A State is one of "joining", "active", "suspended", "left" and "revoked".
type State = peer.State

// A Member is what the TTP knows of a node that has registered.
type Member struct {
	ID    skipgraph.ID
	State State
	// Reason says why it was suspended or revoked.
	Reason   string
	Hardware string
	Address  string
	Label    string
	// Guards and Expires are those of its newest certificate, if it has one.
	Guards  []skipgraph.ID
	Expires time.Time
}

// Members returns up to limit members in order of ID, from the first above
// after, if that is set. If there are more, next is the after for the next page.
func (s *Server) Members(after *skipgraph.ID, limit int) (page []Member, next *skipgraph.ID) {
	var start skipgraph.ID
	if after != nil {
		start = *after
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for m := range s.members.from(start) {
		if after != nil && m.ID == *after {
			continue
		}
		if len(page) >= max(limit, 1) {
			return page, new(page[len(page)-1].ID)
		}
		page = append(page, m.public())
	}
	return page, nil
}

func (m *member) public() Member {
	pub := Member{ID: m.ID, State: m.State, Reason: m.Reason, Hardware: m.Hardware, Address: m.Address.Addr, Label: m.Label}
	if c := m.newest(); c != nil {
		guards := c.Certificate.Guards
		pub.Guards, pub.Expires = guards[:], c.Certificate.NotAfter.UTC()
	}
	return pub
}

// Settled reports whether the TTP has nothing left to do: every member that
// has a place holds the certificate that it should, and no other is live.
func (s *Server) Settled() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for m := range s.members.from(0) {
		if m.busy || m.draft != nil {
			return false
		}
	}
	return true
}
