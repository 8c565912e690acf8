package client_test

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/skipguard/skipguard/api/client"
)

type fixedReply struct {
	status int
	body   []byte
}

func (r fixedReply) RoundTrip(*http.Request) (*http.Response, error) {
	return &http.Response{StatusCode: r.status, Body: io.NopCloser(bytes.NewReader(r.body))}, nil
}

// Whatever a server keeps replying, a listing ends, and its error is no proof of absence and cannot drive a terminal.
func FuzzAdminReply(f *testing.F) {
	f.Add(true, []byte(`{"nodes": [{"id": "0x1", "guards": []}], "entries": [{"sequence": 2}], "evidence": [], "next": "0x1"}`))
	f.Add(true, []byte(`{"entries": [], "next": 2}`))
	f.Add(true, []byte(`{"shards": [{"prefix": "01", "replicas": ["0x1"], "recovered": "2026-01-01T00:00:00Z"}], "next": ""}`))
	f.Add(false, []byte(`{"type": "urn:skipguard:problem:absent", "detail": "\u001b[2J"}`))
	f.Fuzz(func(t *testing.T, ok bool, body []byte) {
		reply := fixedReply{http.StatusNotFound, body}
		if ok {
			reply.status = http.StatusOK
		}
		admin, err := client.NewAdmin(client.AdminConfig{URL: "127.0.0.1:1", Token: "token", Transport: reply})
		if err != nil {
			t.Fatal(err)
		}
		judge := func(err error) {
			if !ok && err == nil || err != nil && (errors.Is(err, client.ErrAbsent) || strings.ContainsRune(err.Error(), '\x1b')) {
				t.Fatalf("got %q", err)
			}
		}
		for _, err := range admin.Members(t.Context()) {
			judge(err)
		}
		for _, err := range admin.Shards(t.Context()) {
			judge(err)
		}
		for _, err := range admin.Audit(t.Context()) {
			judge(err)
		}
		for _, err := range admin.Evidence(t.Context()) {
			judge(err)
		}
	})
}
