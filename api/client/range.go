package client

import (
	"bytes"
	"context"
	"net/url"
	"slices"
	"strconv"

	"github.com/skipguard/skipguard/api/answer"
	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/skipgraph"
)

// A RangeResult is a whole range that the client has verified. If it took
// several pages, Raw is a JSON array of them.
type RangeResult struct {
	*answer.Pages
	Receipt
}

// Range lists every member from one ID to another, both inclusive. It asks for
// pageSize members at a time, or for the node's default if that is zero, and
// each page has a nonce of its own. It fails as [Client.Search] does.
func (c *Client) Range(ctx context.Context, from, to skipgraph.ID, pageSize int) (*RangeResult, error) {
	if err := answer.CheckRange(from, to); err != nil {
		return nil, err
	}
	if pageSize < 0 || pageSize > guard.MaxSuccessors {
		return nil, fault.BadInput.Errorf("a page holds 1 to %d members, not %d", guard.MaxSuccessors, pageSize)
	}
	var (
		pages   []*answer.Range
		raw     [][]byte
		skipped []error
	)
	// A proven next lies above its page's from, so the loop ends.
	for next, nodes := &from, c.nodes; next != nil; {
		page, receipt, err := pageQuestion(*next, to, pageSize).ask(ctx, c.trust, nodes)
		if err != nil {
			return nil, err
		}
		pages, raw, skipped, next = append(pages, page), append(raw, receipt.Raw), append(skipped, receipt.Skipped...), page.Next
		// Nodes that failed go last, so that a dead one is not waited for on every page.
		nodes = slices.Concat(nodes[len(receipt.Skipped):], nodes[:len(receipt.Skipped)])
	}
	all, err := answer.Join(pages...)
	if err != nil {
		return nil, err
	}
	saved := raw[0]
	if len(raw) > 1 {
		saved = slices.Concat([]byte("["), bytes.Join(raw, []byte(",")), []byte("]\n"))
	}
	return &RangeResult{all, Receipt{saved, skipped}}, nil
}

func pageQuestion(from, to skipgraph.ID, size int) question[*answer.Range] {
	query := url.Values{"from": {from.String()}, "to": {to.String()}}
	if size != 0 {
		query.Set("limit", strconv.Itoa(size))
	}
	return question[*answer.Range]{path: "v1/range", query: query, expect: guard.Expect{Target: &from, Upper: &to}}
}
