package main

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// unplugged is a transport that reaches nothing.
type unplugged struct{}

func (unplugged) RoundTrip(*http.Request) (*http.Response, error) { return nil, io.EOF }

func TestTokenInTheClearEarnsOneWarning(t *testing.T) {
	for _, tc := range []struct {
		url, authorization string
		warnings           int
	}{
		{"http://ttp.example:7401", "Bearer t", 1},
		{"http://192.0.2.1", "Bearer t", 1},
		{"http://ttp.example", "", 0},
		{"https://ttp.example", "Bearer t", 0},
		{"http://localhost:7401", "Bearer t", 0},
		{"http://[::1]:7401", "Bearer t", 0},
	} {
		var (
			ca     caFlag
			cmd    cobra.Command
			stderr strings.Builder
		)
		cmd.SetErr(&stderr)
		ca.add(&cmd, cmd.Flags())
		transport, err := ca.transport()
		check(t, err)
		transport.(*advisingTransport).next = unplugged{}
		req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, tc.url, nil)
		check(t, err)
		req.Header.Set("Authorization", tc.authorization)
		for range 2 {
			_, _ = transport.RoundTrip(req) //nolint:bodyclose // There is no response.
		}
		if strings.Count(stderr.String(), "plain HTTP") != tc.warnings {
			t.Errorf("%+v: got %q", tc, &stderr)
		}
	}
}
