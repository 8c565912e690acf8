package ttp

import (
	"context"

	"golang.org/x/time/rate"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/peer"
)

// register admits a new key, or renews the TLS certificate of a known one. So
// a node whose first reply was lost just asks again.
func (s *Server) register(ctx context.Context, from peer.Party, r peer.Registration) (peer.Identity, error) {
	s.mu.Lock()
	m := s.byKey[from.Key]
	s.mu.Unlock()
	if m == nil {
		var err error
		if m, err = s.admit(ctx, from.Key, r); err != nil {
			return peer.Identity{}, err
		}
	}
	if err := s.update(func() error { return m.admissible() }); err != nil {
		return peer.Identity{}, err
	}
	now, life := s.env.Now(), max(minTLSLife, tlsLeases*s.lease)
	cert, err := s.secrets.authority.IssueNode(m.ID, from.Key, now.Add(-tlsBackdate), now.Add(life))
	return peer.Identity{
		ID:    m.ID,
		Key:   s.secrets.master.Extract(s.trust.Network().NodeIdentity(m.ID)),
		TLS:   cert,
		Renew: guard.At(now.Add(life / 2)),
	}, err
}

func (m *member) admissible() error {
	if m.bound() == peer.Revoked {
		return fault.Refused.Errorf("node %s is revoked: %s", m.ID, m.Reason)
	}
	return m.throttle()
}

func (m *member) throttle() error {
	if !m.limiter.Allow() {
		return fault.Busy.Errorf("node %s sends the TTP more than %d messages a second", m.ID, memberRate)
	}
	return nil
}

// admit spends an invite on a key. The invite is checked before the TTP calls
// any address, and spent only after that worked.
func (s *Server) admit(ctx context.Context, key peer.Key, r peer.Registration) (*member, error) {
	s.mu.Lock()
	inviteID, inv, err := s.findInvite(r.Invite)
	if err == nil && inv.favours == nil {
		inv.favours = newFavours()
		s.invites[inviteID] = inv
	}
	s.mu.Unlock()
	if err != nil {
		return nil, err
	}
	if err := s.dialBack(ctx, r.Address.Addr, key, inv.favours); err != nil {
		return nil, err
	}
	id := s.secrets.id(peer.Software, key[:])
	signing := s.secrets.master.Extract(s.trust.Network().NodeIdentity(id)).Public

	s.mu.Lock()
	defer s.mu.Unlock()
	if m := s.byKey[key]; m != nil {
		return m, nil
	}
	if _, inv, err = s.findInvite(r.Invite); err != nil {
		return nil, err
	}
	if s.member(id) != nil {
		return nil, fault.Refused.Errorf("this node's key maps to an ID that is taken: start it with an empty data folder")
	}
	inv.Used = true
	s.putInvite(inviteID, inv)
	m := s.enrol(record{
		ID: id, Key: key, SigningKey: signing, Hardware: peer.Software,
		Label: inv.Label, Address: r.Address, State: peer.Joining,
	})
	s.save(m)
	s.log.Info("node registered", "node", id, "address", r.Address.Addr, "invite", inviteID)
	return m, nil
}

// dialBack checks that the holder of key answers at addr. The limit keeps the
// TTP from being used to scan ports.
func (s *Server) dialBack(ctx context.Context, addr string, key peer.Key, limit *rate.Limiter) error {
	if !limit.Allow() {
		return fault.Busy.Errorf("the TTP has tried too many addresses for this node: wait %s", favourEvery)
	}
	if err := peer.CheckAddress(addr); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, s.env.Patience)
	defer cancel()
	if _, err := peer.Ping.Call(ctx, s.transport, keyDest(addr, key), nil); err != nil {
		return fault.NoAnswer.Errorf("the TTP cannot call this node back (%w): pass --advertise with an address that it and the other nodes can reach", err)
	}
	return nil
}
