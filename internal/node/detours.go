package node

import (
	"slices"
	"time"

	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/skipgraph"
)

// detours decide what a search avoids next, and how long it waits first. A
// round adds each node that fails to the avoid list, until no way leads on.
type detours struct {
	initiator skipgraph.ID
	avoid     []skipgraph.ID
	// cause is what failed on the direct way. What fails on a detour says less.
	cause  *peer.Failure
	rounds int
}

// after takes note of a failure, and returns the pause before the next attempt.
func (d *detours) after(f *peer.Failure) time.Duration {
	if len(d.avoid) == 0 {
		d.cause = f
	}
	if f.Node != d.initiator && !slices.Contains(d.avoid, f.Node) && len(d.avoid) < maxDetours {
		// One detour gets past a node on the way. If it does not, the failure is
		// likely to be at the owner, and haste would only slow the repair.
		pause := time.Duration(len(d.avoid)) * firstPause / 2
		d.avoid = append(slices.Clip(d.avoid), f.Node)
		return pause
	}
	// Either the graph has to be repaired first, or the failure is a lie. So in
	// every other round, one of the hops that told of it sits out.
	d.avoid = nil
	if d.rounds++; d.rounds%2 == 0 && len(d.cause.Via) > 0 {
		d.avoid = []skipgraph.ID{d.cause.Via[(d.rounds/2-1)%len(d.cause.Via)]}
	}
	return min(time.Duration(d.rounds)*firstPause, maxPause)
}
