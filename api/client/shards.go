package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"time"

	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/skipgraph"
)

// The values of a [Shard]'s State.
const (
	// ShardHealthy means that all its replicas answer, and that it is where it should be.
	ShardHealthy = "healthy"
	// ShardDegraded means that it serves with less to spare, or serves only reads.
	ShardDegraded = "degraded"
	// ShardMoving means that its records are on their way to other replicas.
	ShardMoving = "moving"
	// ShardUnavailable means that it waits for replicas to return, or for [Admin.Recover].
	ShardUnavailable = "unavailable"
)

// A Shard is a part of the directory, as the TTP lists it.
type Shard struct {
	// Prefix is the bits with which the hashes of its names begin. It is empty
	// while the directory has one shard.
	Prefix   string         `json:"prefix"`
	Epoch    uint64         `json:"epoch"`
	Replicas []skipgraph.ID `json:"replicas"`
	State    string         `json:"state"`
	// Missing has the replicas whose return would bring it back.
	Missing  []skipgraph.ID `json:"missing"`
	Writable bool           `json:"writable"`
	// Recovered is nil unless an operator has accepted that it lost records.
	Recovered *time.Time `json:"recovered"`
	// Detail says in words why it is not healthy.
	Detail string `json:"detail"`
}

// Shards yields every shard in order of prefix, a page at a time. An error ends the sequence.
func (a *Admin) Shards(ctx context.Context) iter.Seq2[Shard, error] {
	return func(yield func(Shard, error) bool) {
		for s, err := range pages[Shard, string](ctx, a, "shards", "shards") {
			if errors.Is(err, fault.NotFound) {
				err = fmt.Errorf("%w: a TTP of the first release has no shards, so upgrade it", err)
			}
			if !yield(s, err) {
				return
			}
		}
	}
}

// Recover declares the silent replicas of a shard dead, so that it moves on without
// them. If too few are left to be sure of every acknowledged write, it is an
// [ErrRefused] unless acceptLoss is set. Answers from the shard then say so for good.
func (a *Admin) Recover(ctx context.Context, prefix string, acceptLoss bool) (Shard, error) {
	body, err := json.Marshal(map[string]any{"prefix": prefix, "accept_loss": acceptLoss})
	if err != nil {
		return Shard{}, err
	}
	var s Shard
	err = a.call(ctx, http.MethodPost, "shards/recover", nil, body, &s)
	return s, err
}
