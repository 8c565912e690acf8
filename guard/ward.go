package guard

import (
	"fmt"
	"time"

	"github.com/skipguard/skipguard/skipgraph"
)

// A Ward is what a guard knows of a node that it guards.
type Ward struct {
	Certificate Certificate
	Table       skipgraph.Table
}

// Check is the guard's check. It returns nil only if the guard, whose clock
// shows now, may sign t.
func (w Ward) Check(t Transcript, now time.Time) error {
	if err := t.Search.Validate(); err != nil {
		return fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	if t.Certificate != w.Certificate {
		return fmt.Errorf("%w: the transcript has another certificate than the guard", ErrExpired)
	}
	if w.Table.Hash() != w.Certificate.Table {
		return fmt.Errorf("%w ward: its table is not the one that its certificate names", ErrMalformed)
	}
	if err := checkSkew(t.Search.Time, now); err != nil {
		return err
	}
	for _, at := range [...]Time{At(now), t.Search.Time} {
		if err := w.Certificate.HoldsAt(at); err != nil {
			return err
		}
	}
	return w.checkRoute(t)
}

// checkRoute is the part of the check that needs no clock.
func (w Ward) checkRoute(t Transcript) error {
	router := w.Certificate.Node
	if s := t.Search; t.Successor {
		follows := s.Kind == KindRange && s.Target < router && router <= s.Upper ||
			s.Kind == KindStrict && s.Target.In(w.Certificate.Left, router) ||
			s.Kind == KindReplicas // how far the owner is, only the whole proof shows
		if !follows || t.From != nil || t.To != nil {
			return fmt.Errorf("%w: %s is no successor in that search", ErrWrongHop, router)
		}
		return nil
	}
	if (t.From == nil) != (router == t.Search.Initiator) {
		return fmt.Errorf("%w: the initiator, and only it, starts a search", ErrWrongHop)
	}
	next, err := t.Search.Next(w.Table, t.From)
	switch {
	case err != nil:
		return fmt.Errorf("%w: the table of %s has %w to %s", ErrWrongHop, router, err, t.Search.Target)
	case next != nil && t.To == nil:
		return fmt.Errorf("%w: %s claims to own %s, but its table leads on to %s", ErrWrongHop, router, t.Search.Target, next)
	case next == nil && t.To != nil:
		return fmt.Errorf("%w: %s owns %s, but sends the search to %s", ErrWrongHop, router, t.Search.Target, t.To)
	case next != nil && *next != *t.To:
		return fmt.Errorf("%w: %s sends the search to %s, but its table leads to %s", ErrWrongHop, router, t.To, next)
	}
	return nil
}

func checkSkew(search Time, now time.Time) error {
	skew := search.UTC().Sub(now)
	if skew.Abs() <= MaxSkew {
		return nil
	}
	direction := "ahead of"
	if skew < 0 {
		direction = "behind"
	}
	return fmt.Errorf("%w: the search's time is %s %s this clock, and %s is allowed",
		ErrSkew, skew.Abs().Round(time.Second), direction, MaxSkew)
}
