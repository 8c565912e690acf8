package api

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"net/http"

	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/node"
	"github.com/skipguard/skipguard/internal/wire/instance"
	"github.com/skipguard/skipguard/skipgraph"
)

// NodeTokenFile is the file in a node's folder that holds its API token.
const NodeTokenFile = "api.token"

// nodeState is where a node stands, in short.
type nodeState struct {
	ID    skipgraph.ID `json:"id"`
	State string       `json:"state"`
}

func stateOf(n *node.Node) nodeState { return nodeState{n.ID(), n.Status().State} }

// addOwnRoutes adds those that are for a node's operator.
func (r *router) addOwnRoutes(a *nodeAPI, config Config) {
	operator := r.requireToken("the node's "+NodeTokenFile, func(token string) bool {
		if config.Token == nil {
			return false
		}
		got, want := sha256.Sum256([]byte(token)), sha256.Sum256([]byte(config.Token()))
		return token != "" && subtle.ConstantTimeCompare(got[:], want[:]) == 1
	})
	a.addWriteRoutes(operator)
	r.mux.With(operator).Post("/v1/node/leave", r.serve(http.StatusOK, a.leave))

	r.mux.Get("/v1/node/instance", r.serve(http.StatusOK, func(req *http.Request) (any, error) {
		challenge, err := param(req, "challenge", func(s string) (string, error) { return s, nil })
		if err == nil && challenge == "" {
			err = fault.BadInput.Errorf("give some random text as the parameter challenge")
		}
		return instance.Answer(config.InstanceKey, challenge), err
	}))
}

func (a *nodeAPI) leave(req *http.Request) (any, error) {
	n, err := a.node(req, "from")
	if err != nil {
		return nil, err
	}
	// A caller that hangs up must not cut the handover short.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(req.Context()), leaveTimeout)
	defer cancel()
	err = n.Leave(ctx)
	if errors.Is(err, fault.NoAnswer) || errors.Is(err, context.DeadlineExceeded) {
		return nil, fault.NoAnswer.Errorf("node %s stays, as it cannot leave without the TTP: %w", n.ID(), err)
	}
	return stateOf(n), err
}
