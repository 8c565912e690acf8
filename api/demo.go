package api

import (
	"context"
	"net/http"
	"sync"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/cluster"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/node"
	"github.com/skipguard/skipguard/skipgraph"
)

// demoAPI holds the endpoints that only the demo has.
type demoAPI struct {
	cluster  *cluster.Cluster
	maxNodes int
	// adding keeps concurrent requests from passing maxNodes together.
	adding sync.Mutex
}

func (r *router) addDemoRoutes(d *demoAPI) {
	admin := r.mux.With(r.requireToken(d.cluster.TTP().Authorize))
	admin.Post("/v1/demo/nodes", r.serve(http.StatusCreated, d.addNode))
}

func (d *demoAPI) addNode(req *http.Request) (any, error) {
	d.adding.Lock()
	defer d.adding.Unlock()
	if len(d.cluster.Nodes()) >= d.maxNodes {
		return nil, fault.Refused.Errorf("the demo runs at most %d nodes", d.maxNodes)
	}
	// A caller that hangs up must not leave a node half registered.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(req.Context()), addTimeout)
	defer cancel()
	n, err := d.cluster.Add(ctx)
	if err != nil {
		return nil, err
	}
	return map[string]any{"id": n.ID()}, nil
}

func (d *demoAPI) choose(from *skipgraph.ID) (*node.Node, error) {
	if from == nil {
		return readyNode(d.cluster.Nodes())
	}
	if n, ok := d.cluster.Node(*from); ok {
		return n, nil
	}
	return nil, fault.NotFound.Errorf("the demo has no node %s: /v1/graph lists its nodes", from)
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
