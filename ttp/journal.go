package ttp

import (
	"fmt"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/peer"
)

// The store's keys. Its values are CBOR.
const (
	headerKey      = "header"
	memberPrefix   = "member/"
	invitePrefix   = "invite/"
	evidencePrefix = "evidence/"
	storeFormat    = 1
)

type header struct {
	Format  int
	Network guard.Network
}

func encode(v any) []byte {
	data, err := cbor.Marshal(v)
	if err != nil {
		panic(fmt.Sprintf("%T has no CBOR encoding: %v", v, err))
	}
	return data
}

// save queues a member's record for the next flush. The caller holds mu.
func (s *Server) save(m *member) {
	r := m.record
	r.ViewDue = r.ViewDue || m.nudging
	s.unsaved[memberPrefix+m.ID.String()] = encode(r)
}

// flush returns once every change made so far is durable. If the store fails,
// memory is ahead of it for good, so the TTP stops.
func (s *Server) flush() error {
	return s.commits.Do(func() error {
		if s.tasks.Ended() {
			return errStopped
		}
		s.mu.Lock()
		changes := s.unsaved
		s.unsaved = map[string][]byte{}
		s.mu.Unlock()
		if len(changes) == 0 {
			return nil
		}
		if err := s.store.Commit(changes); err != nil {
			s.tasks.End(fmt.Errorf("writing to %s: %w", s.store, err))
			return errStopped
		}
		return nil
	})
}

// update runs f under mu and, unless it fails, flushes.
func (s *Server) update(f func() error) error {
	s.mu.Lock()
	err := f()
	s.mu.Unlock()
	if err != nil {
		return err
	}
	return s.flush()
}

func (s *Server) load() error {
	values, err := s.store.Load()
	if err == nil {
		err = s.restore(values)
	}
	if err != nil {
		return fault.BadInput.Errorf("cannot use %s: %w", s.store, err)
	}
	return nil
}

func (s *Server) restore(values map[string][]byte) error {
	if len(values) == 0 {
		s.unsaved[headerKey] = encode(header{storeFormat, s.trust.Network()})
		return nil
	}
	var h header
	switch err := cbor.Unmarshal(values[headerKey], &h); {
	case err != nil:
		return fmt.Errorf("its header is damaged: %w", err)
	case h.Format != storeFormat:
		return fmt.Errorf("it has format %d and this build reads format %d: upgrade Skipguard", h.Format, storeFormat)
	case h.Network != s.trust.Network():
		return fmt.Errorf("it belongs to network %s, and the master key to %s", h.Network, s.trust.Network())
	}
	for key, value := range values {
		var err error
		switch {
		case strings.HasPrefix(key, memberPrefix):
			err = s.restoreMember(value)
		case strings.HasPrefix(key, evidencePrefix):
			var c conviction
			err = cbor.Unmarshal(value, &c)
			s.convictions = append(s.convictions, c)
		case strings.HasPrefix(key, invitePrefix):
			var inv invite
			err = cbor.Unmarshal(value, &inv)
			s.invites[strings.TrimPrefix(key, invitePrefix)] = inv
		}
		if err != nil {
			return fmt.Errorf("%s is damaged: %w", key, err)
		}
	}
	return nil
}

func (s *Server) restoreMember(value []byte) error {
	var r record
	if err := cbor.Unmarshal(value, &r); err != nil {
		return err
	}
	m := s.add(r)
	// Old certificates are retired only after the new one is delivered.
	m.lost = len(m.Live) > 1
	if m.Placed {
		s.graph.add(m.ID)
	}
	if m.State == peer.Active {
		s.active.put(m.position(), m)
	}
	if m.Custodian {
		s.custodians.put(m.position(), m)
	}
	if m.Version > 0 {
		s.everActive++
	}
	return nil
}
