package api

import (
	"net/http"
	"time"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/node"
	"github.com/skipguard/skipguard/skipgraph"
)

// A chooser returns the node that a request names with from, which may be nil.
type chooser func(from *skipgraph.ID) (*node.Node, error)

// nodeAPI holds the endpoints of a node.
type nodeAPI struct {
	trust   *guard.Trust
	choose  chooser
	metrics searchMetrics
}

func (r *router) addNodeRoutes(choose chooser) {
	a := &nodeAPI{trust: r.service.Trust(), choose: choose, metrics: newSearchMetrics(r.metrics)}
	r.mux.Get("/v1/search/{id}", r.serve(http.StatusOK, a.search))
	r.mux.Post("/v1/verify", r.serve(http.StatusOK, a.verify))
	r.mux.Get("/v1/node", r.serve(http.StatusOK, a.status))
}

func (a *nodeAPI) node(req *http.Request) (*node.Node, error) {
	from, err := idParam(req, "from")
	if err != nil {
		return nil, err
	}
	return a.choose(from)
}

type nodeStatus struct {
	ID          skipgraph.ID      `json:"id"`
	Name        string            `json:"name"`
	State       string            `json:"state"`
	Hardware    string            `json:"hardware"`
	Address     string            `json:"address"`
	Table       []skipgraph.Level `json:"table"`
	Guards      []skipgraph.ID    `json:"guards"`
	Wards       []skipgraph.ID    `json:"wards"`
	Certificate *certificate      `json:"certificate"`
}

type certificate struct {
	Version   uint64    `json:"version"`
	NotBefore time.Time `json:"not_before"`
	NotAfter  time.Time `json:"not_after"`
}

func (a *nodeAPI) status(req *http.Request) (any, error) {
	n, err := a.node(req)
	if err != nil {
		return nil, err
	}
	s := n.Status()
	reply := nodeStatus{
		ID: s.ID, Name: s.ID.Name().Bits(), State: s.State, Hardware: s.Hardware, Address: s.Address,
		Table: list(s.Table.Levels), Guards: []skipgraph.ID{}, Wards: list(s.Wards),
	}
	if c := s.Certificate; c != nil {
		reply.Guards = c.Guards[:]
		reply.Certificate = &certificate{Version: c.Version, NotBefore: c.NotBefore.UTC(), NotAfter: c.NotAfter.UTC()}
	}
	return reply, nil
}

// list makes an empty slice read [] in JSON, not null.
func list[T any](items []T) []T { return append([]T{}, items...) }
