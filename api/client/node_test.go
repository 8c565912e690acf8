package client_test

import (
	"errors"
	"net/http"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/skipguard/skipguard/api/client"
	"github.com/skipguard/skipguard/internal/fault"
)

func TestDepart(t *testing.T) {
	const listed = `[{"prefix":"01","state":"moving","detail":"copying"}]`
	needs := []client.Need{{Prefix: "01", State: client.ShardMoving, Detail: "copying"}}
	needed := replying(http.StatusServiceUnavailable, `{"type":"urn:skipguard:problem:no-answer","detail":"needed","waiting":`+listed+`}`)
	left, forced := replying(http.StatusOK, `{"id":"0x10","at_risk":[]}`), replying(http.StatusOK, `{"id":"0x10","at_risk":`+listed+`}`)
	safe, risky := client.Departure{ID: 0x10, AtRisk: []client.Need{}}, client.Departure{ID: 0x10, AtRisk: needs}
	const poll, once, force = "wait=1s", "wait=0s", "force=true&wait=0s"
	patient, forceful := client.DepartOptions{Timeout: time.Hour}, client.DepartOptions{Timeout: time.Hour, Force: true}
	for name, tc := range map[string]struct {
		options client.DepartOptions
		replies []http.HandlerFunc
		queries []string
		reports int
		want    client.Departure
		err     error
	}{
		"once its shards have moved": {patient, []http.HandlerFunc{needed, left}, []string{poll, poll}, 1, safe, nil},
		"out of time":                {client.DepartOptions{}, []http.HandlerFunc{needed}, []string{once}, 1, client.Departure{}, client.ErrNoAnswer},
		"out of time, forced":        {client.DepartOptions{Force: true}, []http.HandlerFunc{needed, forced}, []string{once, force}, 1, risky, nil},
		"refused":                    {patient, []http.HandlerFunc{failing(fault.Refused)}, []string{poll}, 0, client.Departure{}, client.ErrRefused},
		"refused, forced":            {forceful, []http.HandlerFunc{failing(fault.Refused), forced}, []string{poll, force}, 0, risky, nil},
		"force is the last resort":   {forceful, []http.HandlerFunc{left}, []string{poll}, 0, safe, nil},
		"force needs the TTP too":    {forceful, []http.HandlerFunc{failing(fault.NoAnswer)}, []string{poll}, 0, client.Departure{}, client.ErrNoAnswer},
		"a released node":            {patient, []http.HandlerFunc{replying(http.StatusOK, `{"id":"0x10","state":"left"}`)}, []string{poll}, 0, client.Departure{ID: 0x10, Unchecked: true}, nil},
	} {
		asked, reports := make(chan string, len(tc.replies)), 0
		node := serve(t, func(w http.ResponseWriter, r *http.Request) {
			if len(asked) < cap(asked) {
				asked <- r.URL.RawQuery
				tc.replies[len(asked)-1](w, r)
			}
		})
		tc.options.Progress = func(got []client.Need) {
			if reports++; !slices.Equal(got, needs) {
				t.Errorf("%s: waits for %+v", name, got)
			}
		}
		got, err := client.Depart(t.Context(), client.LeaveConfig{URL: node, Token: "token"}, tc.options)
		var queries []string
		for len(asked) > 0 {
			queries = append(queries, <-asked)
		}
		if !errors.Is(err, tc.err) || !reflect.DeepEqual(got, tc.want) || !slices.Equal(queries, tc.queries) || reports != tc.reports {
			t.Errorf("%s: got %+v and %v, after %q and %d reports", name, got, err, queries, reports)
		}
	}
}
