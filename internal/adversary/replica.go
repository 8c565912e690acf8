package adversary

import (
	"context"

	"github.com/skipguard/skipguard/internal/directory"
	"github.com/skipguard/skipguard/internal/evidence"
	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/internal/record"
)

// receipts are the names that the replica has signed for, and not yet denied.
type receipts map[record.Hash]bool

func (p *post) noteReceipt(ctx context.Context, from peer.Party, c directory.Commit) (directory.Testimony, error) {
	t, err := honestly(ctx, p, directory.OpCommit, from, c)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.receipts == nil {
		p.receipts = receipts{}
	}
	if err == nil && len(p.receipts) < maxReceipts {
		p.receipts[record.HashName(p.network, c.Record.Name)] = true
	}
	return t, err
}

// lie answers a read falsely, and signs and seals that. It is honest to other
// replicas, which ask without a nonce and take nobody's word.
func (p *post) lie(ctx context.Context, from peer.Party, q directory.Question) (directory.Holding, error) {
	h, err := honestly(ctx, p, directory.OpAsk, from, q)
	if err != nil || q.Nonce == nil {
		return h, err
	}
	s, err := p.secrets()
	if err != nil {
		return h, err
	}
	p.mu.Lock()
	deny := p.receipts[q.Name]
	delete(p.receipts, q.Name)
	p.mu.Unlock()
	if h.Record = forge(h.Record); deny {
		h.Record = nil
	}
	h.Seal = p.seal(evidence.Exhibit{Op: evidence.Answer, Holding: evidence.HoldingOf(q.Name, h.Record, h.Stamp)})
	h.Signature, err = s.Issued.Key.Sign(record.Statement(p.network, record.Read, q.Nonce, q.Name, h.Record.Digest(p.network)))
	return h, err
}

// forge makes up the next version of r, which may be nil.
func forge(r *record.Record) *record.Record {
	forged := record.Record{Name: "forged"} // a question gives only the name's hash
	if r != nil {
		forged = *r
	}
	forged.Value, forged.Deleted, forged.Sequence = []byte("forged"), false, min(forged.Sequence+1, record.MaxSequence)
	return &forged
}
