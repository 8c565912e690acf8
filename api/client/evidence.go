package client

import (
	"context"
	"iter"
	"net/http"
	"net/url"
	"time"

	"github.com/skipguard/skipguard/api/answer"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/skipgraph"
)

// A Report is evidence as the TTP lists it. Its JSON form is what
// [answer.Verify] takes; until then it is the TTP's word.
type Report struct {
	answer.Evidence
	// Reporter brought it at the time Received. No proof covers these two.
	Reporter skipgraph.ID `json:"reporter"`
	Received time.Time    `json:"received"`
}

// Evidence yields all that has led to a revocation, newest first, a page at a
// time. An error ends the sequence.
func (a *Admin) Evidence(ctx context.Context) iter.Seq2[Report, error] {
	return func(yield func(Report, error) bool) {
		query, seen := url.Values{}, map[string]bool{}
		for {
			var page struct {
				Evidence []Report `json:"evidence"`
				Next     string   `json:"next"`
			}
			err := a.call(ctx, http.MethodGet, "evidence", query, nil, &page)
			if err == nil && seen[page.Next] {
				err = fault.NoAnswer.Errorf("%s: the pages of evidence do not advance", a.ttp)
			}
			if err != nil {
				yield(Report{}, err)
				return
			}
			for _, r := range page.Evidence {
				if !yield(r, nil) {
					return
				}
			}
			if page.Next == "" {
				return
			}
			seen[page.Next] = true
			query.Set("after", page.Next)
		}
	}
}
