package api

import (
	"net/http"
	"slices"
	"time"

	"github.com/skipguard/skipguard/api/answer"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/skipgraph"
)

// A report is evidence as the TTP lists it. Saved by itself, it is an answer.
type report struct {
	answer.Evidence
	Reporter skipgraph.ID `json:"reporter"`
	Received time.Time    `json:"received"`
}

type evidencePage struct {
	Evidence []report `json:"evidence"`
	Next     *string  `json:"next"`
}

// evidence pages by fingerprint, since new evidence moves every position.
func (a adminAPI) evidence(req *http.Request) (any, error) {
	limit, err := limitParam(req, defaultEvidencePage, maxEvidencePage)
	if err != nil {
		return nil, err
	}
	all := a.reports()
	start, err := param(req, "after", func(after string) (int, error) {
		i := slices.IndexFunc(all, func(r report) bool { return r.Fingerprint() == after })
		if i < 0 {
			return 0, fault.BadInput.Errorf(`%.40q names no evidence: give the "next" of the page before`, after)
		}
		return i + 1, nil
	})
	if err != nil {
		return nil, err
	}
	page := evidencePage{Evidence: all[start:]}
	if len(page.Evidence) > limit {
		page.Evidence = page.Evidence[:limit]
		page.Next = new(page.Evidence[limit-1].Fingerprint())
	}
	return page, nil
}

func (a adminAPI) reports() []report {
	all, network := []report{}, a.ttp.Trust().Network().String()
	for _, e := range a.ttp.Evidence() {
		stated := answer.Evidence{Kind: answer.KindEvidence, Network: network, Rule: e.Rule, Charge: e.Charge, Culprits: e.Culprits, Proof: e.Proof}
		all = append(all, report{stated, e.Reporter, e.Received})
	}
	return all
}
