package client

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"

	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/textfile"
	"github.com/skipguard/skipguard/internal/wire/instance"
	"github.com/skipguard/skipguard/skipgraph"
)

// LeaveConfig says which node [Leave] calls.
type LeaveConfig struct {
	// URL is that of the node's API, and Token the text of its api.token.
	URL, Token string
	// InstanceKey is the "key" in the node's api.json. If it is set, the token
	// is sent only once the server has shown that it has this key too.
	InstanceKey string
	// Transport carries the requests. If nil, [http.DefaultTransport] does.
	Transport http.RoundTripper
}

// Leave has a node that you operate leave the network, and returns its ID once
// it has handed over its wards. While the TTP is down it fails, and the node stays.
func Leave(ctx context.Context, config LeaveConfig) (skipgraph.ID, error) {
	node, err := newServer(config.URL, config.Transport, maxAnswer)
	if err != nil {
		return 0, err
	}
	if !textfile.IsToken(config.Token) {
		return 0, fault.BadInput.Errorf("the token is empty, or not one word of ASCII: use the node's api.token")
	}
	if config.InstanceKey != "" {
		if err := node.showsKey(ctx, config.InstanceKey); err != nil {
			return 0, fmt.Errorf("the node does not run at %s: %w", node, err)
		}
	}
	node.token, node.http.Timeout = config.Token, leaveTimeout
	data, err := node.call(ctx, http.MethodPost, "v1/node/leave", nil, nil)
	if err != nil {
		return 0, fmt.Errorf("%s: %w", node, err)
	}
	var reply struct{ ID *skipgraph.ID }
	if json.Unmarshal(data, &reply) != nil || reply.ID == nil {
		return 0, fault.NoAnswer.Errorf("%s: this is not the reply of a node", node)
	}
	return *reply.ID, nil
}

func (s server) showsKey(ctx context.Context, key string) error {
	challenge := rand.Text()
	data, err := s.call(ctx, http.MethodGet, "v1/node/instance", url.Values{"challenge": {challenge}}, nil)
	if err != nil {
		return fault.NoAnswer.Wrap(err)
	}
	var reply instance.Reply
	if json.Unmarshal(data, &reply) != nil || !hmac.Equal(reply.MAC, instance.Answer(key, challenge).MAC) {
		return fault.NoAnswer.Errorf("another node or program listens there")
	}
	return nil
}
