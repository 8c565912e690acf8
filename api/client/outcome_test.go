package client_test

import (
	"context"
	"errors"
	"net"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/skipguard/skipguard/api/client"
	"github.com/skipguard/skipguard/internal/fault"
)

func TestOnlyARefusalIsFinal(t *testing.T) {
	saying := func(kind fault.Kind) string { return serve(t, failing(kind)) }
	rollback, replay, notOwner, quota := saying(fault.Rollback), saying(fault.Replay), saying(fault.NotOwner), saying(fault.Quota)
	hangUp := serve(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	forged, down := serve(t, replying(http.StatusOK, "{}")), serve(t, http.NotFound)
	transport := &http.Transport{DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
		if "http://"+address == down {
			return nil, &net.OpError{Op: "dial", Err: syscall.ECONNREFUSED}
		}
		return new(net.Dialer).DialContext(ctx, network, address)
	}}
	defer transport.CloseIdleConnections()
	const refused, unknown = "refused", "outcome unknown"
	for name, tc := range map[string]struct {
		nodes   []string
		kind    fault.Kind
		outcome string
	}{
		"rollback":                       {[]string{rollback}, fault.Rollback, refused},
		"replay":                         {[]string{replay}, fault.Replay, refused},
		"not the owner":                  {[]string{notOwner}, fault.NotOwner, refused},
		"quota":                          {[]string{quota}, fault.Quota, unknown},
		"storage":                        {[]string{saying(fault.Storage)}, fault.Storage, unknown},
		"contended":                      {[]string{saying(fault.Contended)}, fault.Contended, unknown},
		"no quorum":                      {[]string{saying(fault.NoQuorum)}, fault.NoQuorum, unknown},
		"no reply":                       {[]string{hangUp}, fault.NoAnswer, unknown},
		"a forged receipt":               {[]string{forged}, fault.NotVerified, unknown},
		"no reply, then a rollback":      {[]string{hangUp, rollback}, fault.NoAnswer, unknown},
		"no reply, down, then a replay":  {[]string{hangUp, down, replay}, fault.NoAnswer, unknown},
		"quota, then a rollback":         {[]string{quota, rollback}, fault.Quota, unknown},
		"a forgery, then a rollback":     {[]string{forged, rollback}, fault.NotVerified, unknown},
		"no reply, then not the owner":   {[]string{hangUp, notOwner}, fault.NotOwner, refused},
		"a rollback, then no reply":      {[]string{rollback, hangUp, rollback}, fault.Rollback, refused},
		"down, then a rollback":          {[]string{down, rollback}, fault.Rollback, refused},
		"a wrong token, then a rollback": {[]string{saying(fault.Unauthorized), rollback}, fault.Rollback, refused},
	} {
		c := must(client.New(client.Config{Trust: network.Trust, Nodes: tc.nodes, Transport: transport}))
		_, err := c.Put(t.Context(), publisher, recordName, nil, client.WriteOptions{Sequence: 1})
		final := errors.Is(err, client.ErrRollback) || errors.Is(err, client.ErrReplay) || errors.Is(err, client.ErrNotOwner)
		if err == nil || fault.Of(err) != tc.kind || !strings.HasPrefix(err.Error(), tc.outcome) ||
			final != (tc.outcome == refused) || errors.Is(err, client.ErrOutcomeUnknown) == final {
			t.Errorf("%s: got %v, want %s (%s)", name, err, tc.outcome, tc.kind)
		}
	}
}

func TestAWriteThatWasNeverSentIsNotInDoubt(t *testing.T) {
	_, err := writer(serve(t, failing(fault.Forming))).Put(t.Context(), publisher, recordName, nil, client.WriteOptions{})
	if !errors.Is(err, client.ErrNoAnswer) || errors.Is(err, client.ErrOutcomeUnknown) || !strings.HasPrefix(err.Error(), "nothing was written") {
		t.Errorf("got %v", err)
	}
}
