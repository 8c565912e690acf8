package directory

import (
	"context"
	"errors"

	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/internal/record"
)

// Get returns a quorum's answer for a name: its record, or that it has none.
// Replicas that say otherwise are asked to mend.
func (d *Directory) Get(ctx context.Context, name string, nonce []byte) (*record.Answer, error) {
	name, err := record.Normalize(name)
	if err != nil {
		return nil, err
	}
	return d.persist(ctx, record.Read, name, nonce, read)
}

func read(ctx context.Context, r *round) (answer *record.Answer, _ error) {
	votes := make(chan vote, len(r.replicas))
	r.start(func(ctx context.Context, i int, replica peer.Contact) {
		h, err := call(ctx, r.Directory, opAsk, replica, question{r.hash, r.proof.Search.Nonce})
		votes <- vote{i, h.Record, h.Signature, err}
	})
	r.collect(ctx, votes, func(v *vote) bool {
		if v.err == nil && v.record != nil && (v.record.Name != r.name || v.record.Verify(r.Trust) != nil) {
			v.err = errors.New("its record is forged")
		}
		if v.err == nil {
			answer = r.certify(v.record)
		}
		return answer != nil
	})
	if answer == nil {
		// A write may have reached only some. Mending spreads it, or clears it away.
		r.mendAll(func(*vote) bool { return true })
		return nil, r.noQuorum()
	}
	digest := answer.Record.Digest(r.network)
	r.Tasks.Go(func(ctx context.Context) {
		r.collect(ctx, votes, func(*vote) bool { return false })
		r.mendAll(func(v *vote) bool { return !r.agrees(v, digest) })
	})
	return answer, nil
}

// mendAll asks the replicas that answered, and that are chosen, to mend.
func (r *round) mendAll(chosen func(*vote) bool) {
	for i, v := range r.votes {
		if v != nil && v.err == nil && chosen(v) {
			r.askToMend(r.replicas[i], r.hash)
		}
	}
}
