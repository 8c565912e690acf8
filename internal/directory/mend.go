package directory

import (
	"cmp"
	"context"
	"slices"

	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/internal/record"
)

// elect returns the latest genuine version by the publisher that at least this
// many of the replicas' records have, if only one does. Who owns a name takes
// votes. Which version is the latest does not: the owner signed each.
//
// It takes own, the caller's record, as genuine.
func (d *Directory) elect(records []*record.Record, votes int, own *record.Record) *record.Record {
	var elected *record.Record
	byPublisher := map[record.Key][]*record.Record{}
	for _, r := range records {
		byPublisher[r.Publisher()] = append(byPublisher[r.Publisher()], r)
	}
	for _, versions := range byPublisher {
		if len(versions) < votes {
			continue
		}
		if elected != nil {
			return nil
		}
		elected = d.latest(versions, own)
	}
	return elected
}

// latest returns the latest genuine one of a publisher's versions, of which own may be one.
func (d *Directory) latest(versions []*record.Record, own *record.Record) *record.Record {
	if own != nil && own.Publisher() != versions[0].Publisher() {
		own = nil
	}
	slices.SortStableFunc(versions, func(a, b *record.Record) int { return cmp.Compare(b.Sequence, a.Sequence) })
	for _, r := range versions {
		if own != nil && r.Sequence <= own.Sequence {
			break
		}
		if r.Verify(d.Trust) == nil {
			return r
		}
	}
	return own
}

// mend asks the other replicas about a name, and follows them. The sender's
// word counts for nothing.
func (d *Directory) mend(ctx context.Context, _ peer.Party, name record.Hash) (peer.None, error) {
	view := d.current().View
	d.writing.Lock()
	_, busy := d.mending[name]
	if busy || view == nil || !d.mends.Allow() {
		d.writing.Unlock()
		return peer.None{}, fault.Busy.Errorf("it cannot mend that name now")
	}
	d.mending[name] = false
	d.writing.Unlock()

	replicas := d.replicasAt(d.ring(view), name.ID())
	quorum := record.Read.Quorum(len(replicas))
	holdings, errs := callAll(ctx, d, opAsk, without(replicas, d.ID), question{Name: name})
	var records []*record.Record
	free := 0
	for i, h := range holdings {
		switch {
		case errs[i] != nil:
		case h.Record != nil && d.hash(h.Record) == name:
			records = append(records, h.Record)
		case h.Record == nil && !h.Claimed:
			free++
		}
	}

	d.writing.Lock()
	defer d.writing.Unlock()
	written := d.mending[name]
	delete(d.mending, name)
	own, err := d.held(name)
	if err != nil || written {
		return peer.None{}, err
	}
	better := d.elect(records, quorum, own)
	switch {
	case better != nil:
	case free >= quorum:
		// This is what is left of a first write that failed. It cannot succeed
		// any more, since those replicas would refuse its commit.
	case own != nil:
		better = d.latest(append([]*record.Record{own}, slices.DeleteFunc(records, func(r *record.Record) bool { return r.Publisher() != own.Publisher() })...), own)
	}
	if better == own {
		return peer.None{}, nil
	}
	return peer.None{}, d.apply(d.current(), change{name, own, better})
}

// askToMend tells a replica that it seems to be out of step.
func (d *Directory) askToMend(replica peer.Contact, name record.Hash) {
	d.Tasks.Go(func(ctx context.Context) {
		ctx, cancel := d.patiently(ctx, 2) // it may wait for a silent replica itself
		defer cancel()
		_, _ = opMend.Call(ctx, d.Transport, replica.Dest(), name)
	})
}
