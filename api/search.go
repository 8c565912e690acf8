package api

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/skipguard/skipguard/api/answer"
	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/skipgraph"
)

func (a *nodeAPI) search(req *http.Request) (any, error) {
	target, err := skipgraph.ParseID(chi.URLParam(req, "id"))
	if err != nil {
		return nil, fault.BadInput.Wrap(err)
	}
	nonce, err := param(req, "nonce", answer.ParseNonce)
	if err != nil {
		return nil, err
	}
	if nonce == nil {
		nonce = make([]byte, guard.MinNonce)
		_, _ = rand.Read(nonce) // It never fails.
	}
	if _, err := param(req, "strict", refuseStrict); err != nil {
		return nil, err
	}
	n, err := a.node(req)
	if err != nil {
		return nil, err
	}

	ctx, cancel := context.WithTimeout(req.Context(), searchTimeout)
	defer cancel()
	began := time.Now()
	proof, err := n.Search(ctx, target, nonce)
	a.metrics.observe(time.Since(began), err)
	if err != nil {
		return nil, err
	}
	return answer.NewSearch(proof)
}

// refuseStrict keeps a caller from taking a plain answer for a strict one.
func refuseStrict(s string) (bool, error) {
	if strict, err := strconv.ParseBool(s); strict || err != nil {
		return false, errors.New("this node makes no strict searches: leave the parameter out")
	}
	return false, nil
}

func (a *nodeAPI) verify(req *http.Request) (any, error) {
	target, err := idParam(req, "target")
	if err != nil {
		return nil, err
	}
	nonce, err := param(req, "nonce", answer.ParseNonce)
	if err != nil {
		return nil, err
	}
	body, err := readText(req, maxAnswerBody)
	if err != nil {
		return nil, err
	}
	verified, err := answer.Verify(a.trust, body, guard.Expect{Target: target, Nonce: nonce})
	return answer.Verdict{Answer: verified}, err
}
