package node

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/directory"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/internal/record"
	"github.com/skipguard/skipguard/internal/store"
	"github.com/skipguard/skipguard/skipgraph"
)

const recordsFile = "records.db"

// DefaultQuota is how many bytes of records a node takes, unless told otherwise.
const DefaultQuota = 1 << 30

// openDirectory makes the node a replica. If its file is gone, it catches up as
// a new one does.
func (n *Node) openDirectory(cfg Config) (err error) {
	path := filepath.Join(cfg.Dir, recordsFile)
	_, missing := os.Stat(path)
	switch n.records = cfg.Records; {
	case cfg.Records != nil:
	case cfg.Folder != nil:
		n.records = new(store.Memory)
	case errors.Is(missing, fs.ErrNotExist):
		n.records, err = store.CreateBolt(path)
	default:
		n.records, err = store.OpenBolt(path)
	}
	if err != nil {
		n.records = nil
		return err
	}
	if cfg.Quota == 0 {
		cfg.Quota = DefaultQuota
	}
	n.directory, err = directory.Open(directory.Config{
		ID: n.id, Key: n.key, Trust: n.trust, Env: n.env, Log: n.log, Transport: n.transport, Tasks: n.tasks,
		Table: n.records, Quota: cfg.Quota, Replicas: n.replicas, Doubt: n.doubt, Seal: n.seal, Observe: n.observe, Keep: n.keep,
	})
	return fault.BadInput.Wrap(err)
}

// Get returns a quorum's verified answer for a name: its record, or that it has none.
func (n *Node) Get(ctx context.Context, name string, nonce []byte) (*record.Answer, error) {
	return n.directory.Get(ctx, name, nonce)
}

// Put writes a signed record, and returns a quorum's verified receipts.
func (n *Node) Put(ctx context.Context, r *record.Record, nonce []byte) (*record.Answer, error) {
	return n.directory.Put(ctx, r, nonce)
}

// replicas returns the verified proof of who the replicas at target are.
func (n *Node) replicas(ctx context.Context, target skipgraph.ID, nonce []byte) (*guard.Proof, []peer.Contact, error) {
	var contacts []peer.Contact
	s := guard.Search{Kind: guard.KindReplicas, Target: target, Nonce: nonce}
	proof, err := n.find(ctx, s, func(ctx context.Context, p *guard.Proof, at peer.Tail, careful bool) (err error) {
		for contacts = nil; err == nil; at, err = n.addReplica(ctx, p, at, careful) {
			contacts = append(contacts, peer.Contact{ID: at.Hops[len(at.Hops)-1].Certificate.Node, Addr: at.Last})
			if p.HasReplicas(n.trust.Replicas()) {
				break
			}
		}
		return err
	})
	return proof, contacts, err
}

// addReplica extends p by the next replica. If the one before has missed that
// it moved, this node may know better. Without that, the new address could be
// neither published nor looked up.
func (n *Node) addReplica(ctx context.Context, p *guard.Proof, last peer.Tail, careful bool) (peer.Tail, error) {
	tail, err := n.addSuccessor(ctx, p, last, careful)
	next := n.contact(last.Hops[len(last.Hops)-1].Certificate.Right)
	if next.ID == n.id {
		next = n.self()
	}
	if err == nil || next.Addr == "" || next.Addr == last.Right {
		return tail, err
	}
	last.Right = next.Addr
	return n.addSuccessor(ctx, p, last, careful)
}
