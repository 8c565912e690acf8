// Package store is the TTP's durable memory: a map that is read whole at the
// start and then changed in atomic batches.
package store

import (
	"maps"
	"sync"
)

// A Store maps keys to values.
type Store interface {
	// Load returns everything.
	Load() (map[string][]byte, error)
	// Commit durably makes all of the changes or none. A nil value deletes.
	Commit(changes map[string][]byte) error
	Close() error
	// String says where the store is, for error messages.
	String() string
}

// Memory is a Store for simulations. It outlives the TTPs that use it, as a
// disk does. Its zero value is empty.
type Memory struct {
	mu     sync.Mutex
	values map[string][]byte
}

// Load implements [Store].
func (m *Memory) Load() (map[string][]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return maps.Clone(m.values), nil
}

// Commit implements [Store].
func (m *Memory) Commit(changes map[string][]byte) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.values == nil {
		m.values = map[string][]byte{}
	}
	for key, value := range changes {
		if value == nil {
			delete(m.values, key)
		} else {
			m.values[key] = value
		}
	}
	return nil
}

// Close implements [Store].
func (m *Memory) Close() error { return nil }

func (m *Memory) String() string { return "memory" }
