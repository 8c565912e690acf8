package cluster

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/node"
	"github.com/skipguard/skipguard/skipgraph"
)

// A Mode is a way for a node to behave.
type Mode string

const (
	// Honest runs the node as it should. One that has stopped starts again from
	// its folder, on a new port.
	Honest Mode = "honest"
	// Leave has it leave gracefully.
	Leave Mode = "leave"
	// Crash stops it without a word to anyone.
	Crash Mode = "crash"
)

// Modes lists them all.
func Modes() []Mode { return []Mode{Honest, Leave, Crash} }

// Behave switches a node to a mode.
func (c *Cluster) Behave(ctx context.Context, id skipgraph.ID, mode Mode) error {
	if !slices.Contains(Modes(), mode) {
		return fault.BadInput.Errorf("%.40q is not a mode: give one of %v", mode, Modes())
	}
	c.mu.Lock()
	s := c.nodes[id]
	c.mu.Unlock()
	switch {
	case s == nil:
		return fault.NotFound.Errorf("this network has no node %s", id)
	case mode == Crash:
		return stop(s.Node)
	case mode == Leave && !running(s.Node):
		return fault.Refused.Errorf("node %s does not run: make it honest first", id)
	case mode == Leave:
		if err := s.Leave(ctx); err != nil {
			return err
		}
		return stop(s.Node)
	}
	return c.revive(ctx, id)
}

func (c *Cluster) revive(ctx context.Context, id skipgraph.ID) error {
	c.changing.Lock()
	defer c.changing.Unlock()
	c.mu.Lock()
	s := *c.nodes[id]
	c.mu.Unlock()
	if running(s.Node) {
		return nil
	}
	if err := s.Close(); errors.Is(err, fault.Refused) { // it was revoked
		return err
	}
	_, err := c.start(ctx, s)
	return err
}

// stop closes a node, for which to have been revoked is no failure.
func stop(n *node.Node) error {
	if err := n.Close(); !errors.Is(err, fault.Refused) {
		return err
	}
	return nil
}

// Stopped returns the nodes that have crashed, left or been revoked, in order of ID.
func (c *Cluster) Stopped() []*node.Node { return c.list(false) }

// Nodes returns the running nodes, in order of ID.
func (c *Cluster) Nodes() []*node.Node { return c.list(true) }

func (c *Cluster) list(run bool) []*node.Node {
	c.mu.Lock()
	defer c.mu.Unlock()
	var nodes []*node.Node
	for _, s := range c.nodes {
		if running(s.Node) == run {
			nodes = append(nodes, s.Node)
		}
	}
	slices.SortFunc(nodes, func(a, b *node.Node) int { return cmp.Compare(a.ID(), b.ID()) })
	return nodes
}
