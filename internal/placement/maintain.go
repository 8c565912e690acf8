package placement

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/internal/shard"
	"github.com/skipguard/skipguard/skipgraph"
)

// maintain looks after a shard that serves, and readies its next move.
func (p *Placement) maintain(ctx context.Context, e *entry) time.Duration {
	p.announce(ctx, e)
	if p.lowerFences(ctx, e) {
		return 0
	}
	p.mu.Lock()
	wanted, pause := p.nextMove(e)
	p.mu.Unlock()
	if wanted == nil {
		return pause
	}
	return p.copy(ctx, e, wanted)
}

// vouch gives e a new lease for its configuration. The caller holds mu.
func (p *Placement) vouch(e *entry, c shard.Config) {
	now := p.now()
	e.Fences = slices.DeleteFunc(e.Fences, func(f fence) bool { return f.down(now) })
	lease := &shard.Lease{Config: c, Expires: guard.At(p.Env.Now().Add(p.Lease)), Writable: len(e.Fences) == 0}
	lease.Voucher = p.Vouch(lease.Message(p.network))
	e.Lease, e.Expires = lease, max(e.Expires, lease.Expires)
	p.saveEntry(e)
}

// probeEvery returns how often e's replicas are asked after. The caller holds mu.
func (p *Placement) probeEvery(e *entry) time.Duration {
	if ids := e.Lease.IDs(); len(done(e.replicas, ids)) < len(ids) || len(e.Fences) > 0 {
		return min(p.Env.Heartbeat, p.Lease/8)
	}
	return min(probeBeats*p.Env.Heartbeat, p.Lease/8)
}

// announce renews the lease when it is half over, and brings it to those who are due to hear of it.
func (p *Placement) announce(ctx context.Context, e *entry) {
	p.mu.Lock()
	opens := !e.Lease.Writable && !slices.ContainsFunc(e.Fences, func(f fence) bool { return !f.down(p.now()) })
	if !e.Sealing && (opens || e.Lease.Expires.UTC().Sub(p.Env.Now()) < p.Lease*3/5) {
		p.vouch(e, e.Lease.Config)
	}
	ids, missed := e.Lease.IDs(), map[skipgraph.ID]bool{}
	to := without(slices.Collect(maps.Keys(e.formers)), ids)
	if e.announced != e.Lease || time.Since(e.announcedAt) >= p.probeEvery(e) {
		to, e.announced, e.announcedAt = append(to, ids...), e.Lease, time.Now()
	}
	for id, f := range e.replicas {
		missed[id] = f.failure != ""
	}
	clear(e.formers) // One that does not answer says so again when it next greets the TTP.
	a := peer.Announcement{Order: p.order(e.Lease), Lineage: slices.Clone(e.Lineage)}
	p.mu.Unlock()

	all := round(ctx, p, peer.AnnounceShard, to, func(id skipgraph.ID) peer.Announcement {
		a := a
		a.Missed = missed[id]
		return a
	}, nil)

	p.mu.Lock()
	defer p.mu.Unlock()
	maps.DeleteFunc(all, func(id skipgraph.ID, _ outcome[peer.Progress]) bool { return !slices.Contains(ids, id) })
	track(e.replicas, all)
	serving := done(e.replicas, ids)
	if len(serving) >= shard.QuorumsOf(len(ids)).Write && (len(e.Givers) > 0 || e.Inherits) {
		upgraded := e.Inherits
		e.Givers, e.Inherits = nil, false
		if p.saveEntry(e); upgraded && p.stage() == peer.Sharded {
			p.endUpgrade()
		}
	}
	if dead := without(e.Dead, serving); len(dead) < len(e.Dead) {
		e.Dead = dead
		p.saveEntry(e)
	}
	for id, f := range e.replicas {
		// One that has no place is timed by that, also across a restart of the TTP.
		if why := p.hopeless(f, max(p.ReplaceAfter, failPatience*p.Env.Patience)); why != "" && p.members[id] != nil && p.members[id].Placed && p.intact(e, id) {
			p.avoid(e, id, why)
			f.avoided = true
		} else if f.done && f.avoided {
			delete(e.avoided, id)
			f.avoided = false
		}
	}
}

// lowerFences has more replicas of earlier epochs seal, and reports whether the shard can now take writes.
func (p *Placement) lowerFences(ctx context.Context, e *entry) bool {
	p.mu.Lock()
	fences := slices.Clone(e.Fences)
	p.mu.Unlock()
	for _, f := range fences {
		if f.Lease == nil {
			continue
		}
		sealed := slices.Collect(maps.Keys(p.seal(ctx, f.Lease, e.Prefix, f.open(), nil)))
		p.locked(func() {
			if i := slices.IndexFunc(e.Fences, func(now fence) bool { return now.Lease == f.Lease }); i >= 0 && len(sealed) > 0 {
				e.Fences[i].Sealed = union(e.Fences[i].Sealed, sealed)
				p.saveEntry(e)
			}
		})
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return !e.Sealing && !e.Lease.Writable && !slices.ContainsFunc(e.Fences, func(f fence) bool { return !f.down(p.now()) })
}

// nextMove returns the replicas to which e should move now, or else how long it can wait. The caller holds mu.
func (p *Placement) nextMove(e *entry) (wanted []skipgraph.ID, pause time.Duration) {
	if e.Sealing { // another part of its split began that
		return nil, 0
	}
	wanted, pause = p.wanted(e), max(batchDelay, p.probeEvery(e)-time.Since(e.announcedAt))
	ids, deeper := e.Lease.IDs(), p.deeper(e)
	canCopy := len(done(e.replicas, ids)) >= shard.QuorumsOf(len(ids)).Read
	if !canCopy && e.AcceptLoss {
		p.beginSealing(e)
		return nil, 0
	}
	if !canCopy || len(wanted) < p.least() || p.balanced(e, wanted) && deeper == 0 {
		for id := range e.copies {
			e.formers[id] = true
		}
		clear(e.copies)
		e.unbalanced, e.quorumCopied, e.copied = time.Time{}, time.Time{}, false
		if e.AcceptLoss {
			e.AcceptLoss = false
			p.saveEntry(e)
		}
		return nil, pause
	}
	if e.unbalanced.IsZero() {
		e.unbalanced = time.Now()
	}
	urgent := e.Lease.Prefix != e.Prefix || len(e.copies) > 0 || slices.ContainsFunc(ids, func(id skipgraph.ID) bool { return !p.intact(e, id) || !p.fit(e, id) })
	quiet := min(p.Env.Heartbeat/2-time.Since(p.changed), settleBeats*p.Env.Heartbeat-time.Since(e.unbalanced))
	switch {
	case !urgent && quiet > 0:
		return nil, min(pause, quiet)
	case !urgent && deeper > 0:
		return nil, p.split(e, min(deeper, maxSplit))
	}
	return wanted, 0
}

// deeper returns how many bits e's prefix lacks, once it has its own configuration. The caller holds mu.
func (p *Placement) deeper(e *entry) uint8 {
	if depth := shard.Depth(p.active, p.Trust.Replicas()); depth > e.Prefix.Bits && e.Lease.Prefix == e.Prefix {
		return depth - e.Prefix.Bits
	}
	return 0
}

// copy has the new replicas copy the shard while it serves, and begins to seal once they have.
func (p *Placement) copy(ctx context.Context, e *entry, wanted []skipgraph.ID) time.Duration {
	var o peer.PartOrder
	p.locked(func() { o = peer.PartOrder{Order: p.order(e.Lease), Part: e.Prefix} })
	all := round(ctx, p, peer.CopyShard, wanted, toAll(o), nil)

	p.mu.Lock()
	defer p.mu.Unlock()
	// Copying starts over now and then, to keep up with writes. Once done counts as done.
	maps.DeleteFunc(all, func(id skipgraph.ID, o outcome[peer.Progress]) bool {
		return e.copies[id] != nil && e.copies[id].done && o.err == nil
	})
	track(e.copies, all)
	copied, awaited := done(e.copies, wanted), false
	for _, id := range without(wanted, copied) {
		if f := e.replicas[id]; p.intact(e, id) && (f != nil && f.failure != "" || !p.fit(e, id)) {
			continue // It stays a replica, and catches up when it returns.
		}
		if awaited = true; p.hopeless(e.copies[id], failPatience*p.Env.Patience) != "" {
			p.avoid(e, id, p.hopeless(e.copies[id], failPatience*p.Env.Patience))
			delete(e.copies, id)
		}
	}
	if len(copied) < shard.QuorumsOf(len(wanted)).Write {
		e.quorumCopied = time.Time{}
	} else if e.quorumCopied.IsZero() {
		e.quorumCopied = time.Now()
	}
	e.copied = !e.quorumCopied.IsZero() && (!awaited || time.Since(e.quorumCopied) > copyGrace)
	paused := 0
	for _, other := range p.entries {
		if other.Sealing && time.Since(other.pausedAt) < p.Env.Patience {
			paused++
		}
		if other.shares(e) && !other.copied && other.Generation == p.Restored {
			paused = maxPaused
		}
	}
	switch {
	case !e.Sealing && paused >= maxPaused && len(copied) == len(wanted):
		return p.Env.Patience / 16
	case !e.Sealing && paused >= maxPaused:
		return p.Env.Patience / 4
	}
	p.beginSealing(e)
	return 0
}

// beginSealing ends the renewals of e's configuration, for every part of it. The caller holds mu.
func (p *Placement) beginSealing(e *entry) {
	for _, other := range p.entries {
		if other.shares(e) {
			e.Expires = max(e.Expires, other.Expires)
		}
	}
	for _, other := range p.entries {
		if other.shares(e) {
			if other.Expires = e.Expires; !other.Sealing {
				other.Sealing, other.pausedAt = true, time.Now()
			}
			p.saveEntry(other)
			other.wake()
		}
	}
}
