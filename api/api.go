// Package api serves Skipguard's REST API: [Node] for a node, [Admin] for the
// TTP's admin listener, and [Demo] for a whole network on one listener.
//
// Each handler also has /healthz, /readyz and /metrics, and reports every
// failure as an RFC 9457 problem document. To call the API, and to check what
// it says, use [github.com/skipguard/skipguard/api/client].
package api

import (
	"log/slog"
	"net/http"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/cluster"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/node"
	"github.com/skipguard/skipguard/skipgraph"
	"github.com/skipguard/skipguard/ttp"
)

// A service is what stands behind any listener.
type service interface {
	Trust() *guard.Trust
	Ready() error
}

// Node returns the handler for the API of n. It logs internal errors to log.
func Node(n *node.Node, log *slog.Logger) http.Handler {
	r := newRouter(n, log)
	r.addNodeRoutes(func(from *skipgraph.ID) (*node.Node, error) {
		if from != nil && *from != n.ID() {
			return nil, fault.BadInput.Errorf("this is node %s, and only the demo can speak for another: leave out from", n.ID())
		}
		return n, nil
	})
	return r.mux
}

// Admin returns the handler for the admin listener of s. It logs internal errors to log.
func Admin(s *ttp.Server, log *slog.Logger) http.Handler {
	r := newRouter(s, log)
	r.addAdminRoutes(s)
	return r.mux
}

// Demo returns a handler with the routes of both [Node] and [Admin]. The query
// parameter from chooses the node of c that answers.
func Demo(c *cluster.Cluster, log *slog.Logger) http.Handler {
	r := newRouter(c, log)
	r.addAdminRoutes(c.TTP())
	r.addNodeRoutes(func(from *skipgraph.ID) (*node.Node, error) {
		if from == nil {
			return readyNode(c.Nodes())
		}
		if n, ok := c.Node(*from); ok {
			return n, nil
		}
		return nil, fault.NotFound.Errorf("the demo has no node %s: /v1/admin/nodes lists its nodes", from)
	})
	return r.mux
}

// readyNode prefers the middle of the ring. People try small targets first,
// and from there those have a path worth looking at.
func readyNode(nodes []*node.Node) (*node.Node, error) {
	for i := range nodes {
		if n := nodes[(len(nodes)/2+i)%len(nodes)]; n.Ready() == nil {
			return n, nil
		}
	}
	return nil, fault.Forming.Errorf("the network is forming: no node is active yet, and it takes %d members", guard.MinMembers)
}
