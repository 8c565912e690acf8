// Package standin lets this module's simulations replace the TTP's network,
// clock and store, without making those seams part of its public API.
package standin

import (
	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/internal/store"
)

// A World has no methods and no exported fields, so other modules can use only
// its zero value, which is the real world.
type World struct {
	env   peer.Env
	store store.Store
}

// For returns a world. What is unset in it stays real.
func For(env peer.Env, s store.Store) World { return World{env, s} }

// Parts undoes [For].
func Parts(w World) (peer.Env, store.Store) { return w.env, w.store }
