// Package client asks a Skipguard network, and believes only what it can verify.
//
// A [Client] picks its own nonce, reads its own clock, and checks each proof
// against the trust file that you give it. A node can therefore refuse to
// answer, but cannot make it accept a wrong or replayed answer. Get the trust
// file from the network's operator, never from a node.
//
// [Admin] calls the TTP's admin routes.
package client

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/skipguard/skipguard/api/answer"
	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/skipgraph"
)

// ErrNoAnswer means that a server could not be reached, or gave no answer to
// judge. Try again later, or ask another.
var ErrNoAnswer error = fault.NoAnswer

// Config says whom a [Client] asks, and whom it trusts.
type Config struct {
	// Trust holds the network's public parameters.
	Trust *guard.Trust
	// Nodes are the URLs of nodes' APIs, in the order in which to try them.
	Nodes []string
	// Transport carries the requests. If nil, [http.DefaultTransport] does.
	Transport http.RoundTripper
}

// A Client makes verified searches. It is safe for concurrent use.
type Client struct {
	trust *guard.Trust
	nodes []server
}

// New checks the configuration and returns a client. It contacts no node.
func New(config Config) (*Client, error) {
	if config.Trust == nil || len(config.Nodes) == 0 {
		return nil, fault.BadInput.Errorf("a client needs a trust file and the URL of at least one node")
	}
	c := &Client{trust: config.Trust}
	for _, address := range config.Nodes {
		node, err := newServer(address, config.Transport, maxAnswer)
		if err != nil {
			return nil, err
		}
		c.nodes = append(c.nodes, node)
	}
	return c, nil
}

// A Result is an answer that the client has verified.
type Result struct {
	*answer.Search
	// Raw is the answer as the node gave it, to save for [answer.Verify].
	Raw []byte `json:"-"`
	// Skipped holds the failure of each node that was asked before the one
	// that answered.
	Skipped []error `json:"-"`
}

// Search finds the owner of target. It asks each node in turn until one gives
// an answer that verifies.
//
// If none does, the error holds each node's failure. It is a
// [guard.ErrRejected] if any gave an answer that does not hold, and otherwise
// an [ErrNoAnswer]. What a node said about its failure is a [*Problem] in it.
func (c *Client) Search(ctx context.Context, target skipgraph.ID) (*Result, error) {
	var failures []error
	for _, node := range c.nodes {
		result, err := c.ask(ctx, node, target)
		if err == nil {
			result.Skipped = failures
			return result, nil
		}
		failures = append(failures, fmt.Errorf("%s: %w", node, err))
		if ctx.Err() != nil {
			break
		}
	}
	err := errors.Join(failures...)
	if errors.Is(err, guard.ErrRejected) {
		return nil, fault.NotVerified.Wrap(err)
	}
	return nil, fault.NoAnswer.Wrap(err)
}

func (c *Client) ask(ctx context.Context, node server, target skipgraph.ID) (*Result, error) {
	nonce := make([]byte, guard.MinNonce)
	_, _ = rand.Read(nonce) // It never fails.
	query := url.Values{"nonce": {hex.EncodeToString(nonce)}}
	raw, err := node.call(ctx, http.MethodGet, "v1/search/"+target.String(), query, nil)
	if err != nil {
		return nil, err
	}
	verified, err := answer.Verify(c.trust, raw, guard.Expect{Target: &target, Nonce: nonce, Now: time.Now()})
	if errors.Is(err, guard.ErrMalformed) {
		// The node is at fault, not the caller's input, so the cause is not wrapped.
		return nil, fmt.Errorf("%w: %s", guard.ErrRejected, err.Error())
	}
	if err != nil {
		return nil, err
	}
	search, ok := verified.(*answer.Search)
	if !ok {
		return nil, fmt.Errorf("%w: the answer is not that of a search", guard.ErrRejected)
	}
	return &Result{Search: search, Raw: raw}, nil
}
