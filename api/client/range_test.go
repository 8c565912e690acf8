package client_test

import (
	"encoding/json"
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/skipguard/skipguard/api/answer"
	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/skipgraph"
)

// giving returns the URL of a node that sends what give makes of a request's nonce and lower end.
func giving(t *testing.T, give func(nonce []byte, from skipgraph.ID) (any, error)) string {
	return serve(t, func(w http.ResponseWriter, r *http.Request) {
		nonce, _ := answer.ParseNonce(r.URL.Query().Get("nonce"))
		from, _ := skipgraph.ParseID(r.URL.Query().Get("from"))
		value, err := give(nonce, from)
		if err != nil {
			t.Error(err)
		}
		_ = json.NewEncoder(w).Encode(value)
	})
}

func page(nonce []byte, from, to skipgraph.ID) (any, error) {
	return answer.NewRange(network.ProveRange(0x10, from, to, 1, nonce, time.Now()))
}

func TestRangeBelievesNoOtherAnswerAndTriesTheNextNode(t *testing.T) {
	honest := giving(t, func(n []byte, from skipgraph.ID) (any, error) { return page(n, from, 0x40) })
	for name, give := range map[string]func([]byte, skipgraph.ID) (any, error){
		"a later start":  func(n []byte, from skipgraph.ID) (any, error) { return page(n, from+1, 0x40) },
		"an earlier end": func(n []byte, from skipgraph.ID) (any, error) { return page(n, from, 0x3f) },
		"a replay":       func(_ []byte, from skipgraph.ID) (any, error) { return page(make([]byte, 16), from, 0x40) },
		"a search": func(n []byte, from skipgraph.ID) (any, error) {
			return answer.NewSearch(network.Prove(0x10, from, n, time.Now()))
		},
	} {
		bad := giving(t, give)
		if _, err := asking(t, bad).Range(t.Context(), 0x10, 0x40, 1); !errors.Is(err, guard.ErrRejected) {
			t.Errorf("%s: got %v", name, err)
		}
		if got, err := asking(t, bad, honest).Range(t.Context(), 0x10, 0x40, 1); err != nil || len(got.Nodes) != 4 || len(got.Skipped) != 1 {
			t.Errorf("%s, before an honest node: got %+v, %v", name, got, err)
		}
	}
}

func TestSearchTakesNoRange(t *testing.T) {
	node := giving(t, func(n []byte, _ skipgraph.ID) (any, error) { return page(n, target, 0x40) })
	if _, err := search(t, node); !errors.Is(err, guard.ErrRejected) {
		t.Errorf("got %v", err)
	}
}

func TestNameChecksItsOwnPrefix(t *testing.T) {
	bits := skipgraph.ID(owner).Name().Bits()
	c := asking(t, giving(t, func(n []byte, _ skipgraph.ID) (any, error) {
		return answer.NewName(network.Prove(0x10, owner, n, time.Now()), bits[:1])
	}))
	for prefix, want := range map[string]error{bits[:1]: nil, string(bits[0] ^ 1): guard.ErrRejected, "2": guard.ErrMalformed} {
		if _, err := c.Name(t.Context(), prefix); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", prefix, err, want)
		}
	}
}
