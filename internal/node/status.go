package node

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/directory"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/skipgraph"
)

// Status is what a node knows of itself.
type Status struct {
	ID                       skipgraph.ID
	State, Hardware, Address string
	Table                    skipgraph.Table
	// Certificate is nil while the node has none.
	Certificate *guard.Certificate
	Wards       []skipgraph.ID
	Directory   directory.Status
	// Refusals counts the transcripts that it has refused as a guard, since it started.
	Refusals uint64
	// Shunned are the nodes that it refuses, as revoked or convicted.
	Shunned []skipgraph.ID
	// Skew is how far its clock was ahead of the TTP's, when they last spoke.
	Skew time.Duration
}

// Guards returns the main, the left and the right guard, or nothing.
func (s Status) Guards() []skipgraph.ID {
	if s.Certificate == nil {
		return nil
	}
	return s.Certificate.Guards[:]
}

// Status returns a snapshot.
func (n *Node) Status() Status {
	n.mu.Lock()
	defer n.mu.Unlock()
	s := Status{
		ID: n.id, State: string(n.state()), Hardware: n.hardware, Address: n.address.Addr,
		Table: skipgraph.Table{Node: n.id}, Wards: slices.Sorted(maps.Keys(n.wards())), Skew: n.skew,
		Refusals: n.refusals.Load(), Shunned: slices.Clone(n.shunned),
	}
	if n.directory != nil {
		s.Directory = n.directory.Status()
	}
	if g := n.grant; g != nil {
		s.Table.Levels, s.Certificate = slices.Clone(g.Table.Levels), new(g.Certificate)
	}
	return s
}

// stopped is the state of a node that does not run. Only it knows that.
const stopped peer.State = "stopped"

// state is the node's own view. The caller holds mu.
func (n *Node) state() peer.State {
	switch out := n.standing.State != "" && !n.standing.Placed; {
	case out && (!n.tasks.Ended() || n.standing.State == peer.Left || n.standing.State == peer.Revoked):
		return n.standing.State
	case n.tasks.Ended():
		return stopped
	case n.grant != nil:
		return peer.Active
	}
	return peer.Joining
}

// Ready returns nil while the node holds a certificate under which it can route.
func (n *Node) Ready() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	err := n.ready()
	if err == nil || errors.Is(err, fault.Forming) || errors.Is(err, errStopped) {
		return err
	}
	return fault.NoAnswer.Wrap(n.blame(err))
}

func (n *Node) ready() error {
	switch state := n.state(); {
	case n.tasks.Ended():
		return errStopped
	case n.standing.Placed && n.standing.Members < guard.MinMembers:
		return fault.Forming.Errorf("the network is forming: it has %d of the %d members that it needs", n.standing.Members, guard.MinMembers)
	case state != peer.Active:
		return fmt.Errorf("is %s, not active", state)
	}
	if err := n.grant.Certificate.HoldsAt(n.now()); err != nil {
		return fmt.Errorf("cannot sign: %w (its clock was %s off the TTP's when they last spoke)", err, n.skew.Round(time.Second))
	}
	return nil
}
