package api

import (
	"context"
	"net/http"

	"github.com/skipguard/skipguard/api/answer"
	"github.com/skipguard/skipguard/internal/api/hub"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/node"
	"github.com/skipguard/skipguard/skipgraph"
)

type helloEvent struct {
	Type string `json:"type"`
	vantage
}

type searchEvent struct {
	Type      string        `json:"type"`
	Kind      string        `json:"kind"`
	Initiator skipgraph.ID  `json:"initiator"`
	Target    *skipgraph.ID `json:"target"`
	Verdict   string        `json:"verdict"`
	Detail    string        `json:"detail,omitempty"`
	Owner     *skipgraph.ID `json:"owner,omitempty"`
	Hops      []answer.Hop  `json:"hops"`
}

// A searchReply is the event as the client that asked for the search gets it.
type searchReply struct {
	searchEvent
	Ref    string        `json:"ref"`
	Answer answer.Answer `json:"answer,omitempty"`
}

type membershipEvent struct {
	Type    string         `json:"type"`
	Node    skipgraph.ID   `json:"node"`
	State   string         `json:"state"`
	Added   []skipgraph.ID `json:"added"`
	Removed []skipgraph.ID `json:"removed"`
	Guards  []skipgraph.ID `json:"guards"`
	Wards   []skipgraph.ID `json:"wards"`
	Shunned []skipgraph.ID `json:"shunned"`
}

type errorEvent struct {
	Type    string          `json:"type"`
	Ref     string          `json:"ref"`
	Problem problemDocument `json:"problem"`
}

// A submission is a client's request for a search. IDs are read as text, so
// that a bad one still leaves the ref for the error.
type submission struct {
	Type, Ref, Target string
	Nonce, From       *string
	Strict            bool
}

func (a *nodeAPI) events(w http.ResponseWriter, req *http.Request) {
	if err := a.hub.Serve(w, req, helloEvent{"hello", a.vantage}, a.receive); err != nil {
		a.router.fail(w, req, err)
	}
}

func (a *nodeAPI) changed(c node.Change) {
	s := c.Status
	a.hub.Publish(membershipEvent{"membership", s.ID, s.State, list(c.Added), list(c.Removed), list(s.Guards()), list(s.Wards), list(c.Shunned)}, nil)
}

func (a *nodeAPI) receive(c *hub.Client, message []byte) {
	var s submission
	err := decodeStrictly(message, &s)
	if err != nil || s.Type != "search" {
		err = fault.BadInput.Errorf(`a message must be like {"type": "search", "ref": "1", "target": "0x1234"}, and may add the strings "nonce" and "from", and "strict": true`)
	} else {
		err = a.submit(c, s)
	}
	if err != nil {
		c.Reply(errorEvent{"error", s.Ref, newProblem(err)})
	}
}

func (a *nodeAPI) submit(c *hub.Client, s submission) error {
	target, err := skipgraph.ParseID(s.Target)
	if err != nil {
		return fault.BadInput.Errorf("target: %w", err)
	}
	nonce := newNonce()
	if s.Nonce != nil {
		if nonce, err = answer.ParseNonce(*s.Nonce); err != nil {
			return err
		}
	}
	var from *skipgraph.ID
	if s.From != nil {
		if from, err = parseID(*s.From); err != nil {
			return fault.BadInput.Errorf("from: %w", err)
		}
	}
	n, err := a.choose(from)
	if err != nil {
		return err
	}
	if !c.Go(func(ctx context.Context) any {
		found, event, err := a.run(ctx, n, nonce, ownerQuery(target, s.Strict), c)
		a.router.logInternal(err, "target", target)
		return searchReply{event, s.Ref, found}
	}) {
		return fault.Busy.Errorf("you have %d searches in flight: wait for one to end", hub.MaxTasks)
	}
	return nil
}
