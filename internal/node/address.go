package node

import (
	"context"
	"crypto/ed25519"
	mathrand "math/rand/v2"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/fresh"
	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/internal/record"
	"github.com/skipguard/skipguard/internal/shard"
	"github.com/skipguard/skipguard/skipgraph"
)

// addressRecord returns the node's address, with the time of its move as the
// sequence number.
func (n *Node) addressRecord() (*record.Record, error) {
	key := ed25519.NewKeyFromSeed(n.identity.Seed[:])
	warrant, err := n.key.Sign(record.WarrantMessage(n.network, record.Key(n.creds.Key())))
	if err != nil {
		return nil, err
	}
	r := &record.Record{
		Name: record.AddressName(n.id), Value: []byte(n.address.Addr), Sequence: uint64(n.address.Since),
		Warrant: &record.Warrant{Key: n.key.Public, Signature: warrant},
	}
	return r, r.Sign(n.network, key)
}

// publish keeps trying until the directory has the node's address.
func (n *Node) publish(ctx context.Context, r *record.Record, first bool) {
	for retry := n.backoff(); n.Ready() != nil; {
		if !retry(ctx) {
			return
		}
	}
	// Peers have its first address from the TTP. The waits spread the load of many
	// nodes that start together, and keep their retries from adding to it.
	retry := n.backoff()
	if first {
		retry = func(ctx context.Context) bool {
			return peer.Pause(ctx, n.env.Heartbeat+mathrand.N(publishWithin*n.env.Heartbeat)) //nolint:gosec // it only spreads load
		}
		retry(ctx)
	}
	for tries := 0; ; tries++ {
		if _, err := n.viaPeer(ctx, tries, peer.Errand{Record: r}); err == nil {
			break
		} else if !retry(ctx) {
			return
		}
	}
	n.mu.Lock()
	n.published = n.address.Since
	n.mu.Unlock()
	_ = n.save() // or else it publishes again at the next start
}

// locate looks up the address of a peer that cannot be reached, if the TTP,
// which would know it, cannot be reached either.
func (n *Node) locate(id skipgraph.ID) {
	n.doubt()
	n.mu.Lock()
	defer n.mu.Unlock()
	if _, known := n.contacts[id]; !known || !n.ttpDown.Load() || n.locating[id] {
		return
	}
	n.locating[id] = true
	n.tasks.Go(func(ctx context.Context) {
		answer, err := n.viaPeer(ctx, mathrand.IntN(2), peer.Errand{Node: id}) //nolint:gosec // it only spreads load
		n.mu.Lock()
		moved := err == nil && answer.Present() && peer.CheckAddress(string(answer.Record.Value)) == nil &&
			n.learn(peer.Contact{ID: id, Addr: string(answer.Record.Value), Since: guard.Time(answer.Record.Sequence)})
		n.mu.Unlock()
		if moved {
			_ = n.save() // the next save will do
		}
		peer.Pause(ctx, n.env.Heartbeat)
		n.mu.Lock()
		defer n.mu.Unlock()
		delete(n.locating, id)
	})
}

// viaPeer runs an errand itself on even tries, and through a peer on odd ones:
// that may know addresses which this node lacks.
func (n *Node) viaPeer(ctx context.Context, try int, e peer.Errand) (*Answer, error) {
	e.Nonce, e.Format = fresh.Nonce(), shard.Format
	n.mu.Lock()
	peers := n.peers()
	n.mu.Unlock()
	if try%2 == 0 || len(peers) == 0 {
		return n.run(ctx, e)
	}
	through := n.contact(peers[mathrand.IntN(len(peers))]) //nolint:gosec // the answer is verified
	data, err := call(ctx, n, errandPatience*n.env.Patience, peer.Run, through.Dest(), e)
	if err != nil {
		return nil, err
	}
	expect := record.Expect{Purpose: record.Read, Name: record.AddressName(e.Node), Nonce: e.Nonce, Now: n.env.Now()}
	if e.Record != nil {
		expect.Purpose, expect.Name = record.Receipt, e.Record.Name
	}
	var answer *Answer
	if shard.IsAnswer(data) {
		answer, err = ofFormat2(shard.Verify(n.trust, data, expect))
	} else {
		answer, err = ofFormat1(record.Verify(n.trust, data, expect))
	}
	if err == nil && e.Record != nil && answer.Record.Sequence != e.Record.Sequence {
		err = fault.NotVerified.Errorf("the receipts are for an earlier address")
	}
	return answer, err
}

func (n *Node) run(ctx context.Context, e peer.Errand) (*Answer, error) {
	if e.Record != nil {
		return n.Put(ctx, e.Record, e.Nonce)
	}
	return n.Get(ctx, record.AddressName(e.Node), e.Nonce)
}

// errand is the peer's side of viaPeer.
func (n *Node) errand(ctx context.Context, from peer.Party, e peer.Errand) ([]byte, error) {
	if e.Record != nil && e.Record.Name != record.AddressName(from.ID) {
		return nil, fault.Refused.Errorf("a node may have only its own address published")
	}
	answer, err := n.run(ctx, e)
	if err == nil && e.Format < shard.Format {
		answer, err = n.inFormat1(ctx, answer)
	}
	if err != nil {
		return nil, err
	}
	return answer.MarshalBinary()
}
