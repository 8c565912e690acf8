package client

import (
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/skipgraph"
)

// AdminConfig says which TTP an [Admin] calls.
type AdminConfig struct {
	// URL is that of the TTP's admin listener, and Token the text of its admin.token.
	URL, Token string
	// Transport carries the requests. If nil, [http.DefaultTransport] does.
	Transport http.RoundTripper
}

// An Admin calls the TTP's admin routes. A refusal is a [*Problem]. It is safe
// for concurrent use.
type Admin struct {
	ttp server
}

// A Member is a node as the TTP lists it.
type Member struct {
	ID    skipgraph.ID `json:"id"`
	State string       `json:"state"`
	// Reason says why it was suspended or revoked.
	Reason   string `json:"reason"`
	Hardware string `json:"hardware"`
	Address  string `json:"address"`
	// Label is that of the invite which the node spent.
	Label  string         `json:"label"`
	Guards []skipgraph.ID `json:"guards"`
	// Expires is when its certificate does, or zero if it has none.
	Expires time.Time `json:"expires,omitzero"`
}

// An Invite admits one node.
type Invite struct {
	// Token is the secret to give to the node. Only [Admin.CreateInvite] sets it.
	Token   string    `json:"token,omitempty"`
	ID      string    `json:"id"`
	Label   string    `json:"label"`
	Created time.Time `json:"created"`
	Expires time.Time `json:"expires"`
}

// NewAdmin checks the configuration and returns a client. It does not contact the TTP.
func NewAdmin(config AdminConfig) (*Admin, error) {
	ttp, err := newServer(config.URL, config.Transport, maxAdminReply)
	if err != nil {
		return nil, err
	}
	if !isToken(config.Token) {
		return nil, fault.BadInput.Errorf("the admin token is empty, or not one word of ASCII: use the TTP's admin.token")
	}
	ttp.token = config.Token
	return &Admin{ttp}, nil
}

// isToken also keeps a key file, given by mistake, off the wire.
func isToken(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' })
}

// Members yields every member in order of ID, a page at a time. An error ends the sequence.
func (a *Admin) Members(ctx context.Context) iter.Seq2[Member, error] {
	return func(yield func(Member, error) bool) {
		query := url.Values{}
		for after := (*skipgraph.ID)(nil); ; {
			var page struct {
				Nodes []Member      `json:"nodes"`
				Next  *skipgraph.ID `json:"next"`
			}
			err := a.call(ctx, http.MethodGet, "nodes", query, nil, &page)
			if err == nil && after != nil && page.Next != nil && *page.Next <= *after {
				err = fault.NoAnswer.Errorf("%s: the pages do not advance past %s", a.ttp, after)
			}
			if err != nil {
				yield(Member{}, err)
				return
			}
			for _, m := range page.Nodes {
				if !yield(m, nil) {
					return
				}
			}
			if after = page.Next; after == nil {
				return
			}
			query.Set("after", after.String())
		}
	}
}

// Revoke puts a node out of the network for good, and may be repeated. If its
// guards are slow to drop its certificate, the member's State is not "revoked"
// yet, and becomes so with no further call.
func (a *Admin) Revoke(ctx context.Context, id skipgraph.ID, reason string) (Member, error) {
	body, err := json.Marshal(map[string]string{"reason": reason})
	if err != nil {
		return Member{}, err
	}
	var m Member
	err = a.call(ctx, http.MethodPost, "nodes/"+id.String()+"/revoke", nil, body, &m)
	return m, err
}

// CreateInvite makes an invite that expires after ttl, or after the TTP's
// default if that is zero.
func (a *Admin) CreateInvite(ctx context.Context, label string, ttl time.Duration) (Invite, error) {
	request := map[string]string{"label": label}
	if ttl != 0 {
		request["ttl"] = ttl.String()
	}
	body, err := json.Marshal(request)
	if err != nil {
		return Invite{}, err
	}
	var invite Invite
	err = a.call(ctx, http.MethodPost, "invites", nil, body, &invite)
	return invite, err
}

// Invites lists the invites that can still be spent.
func (a *Admin) Invites(ctx context.Context) ([]Invite, error) {
	var reply struct {
		Invites []Invite `json:"invites"`
	}
	err := a.call(ctx, http.MethodGet, "invites", nil, nil, &reply)
	return reply.Invites, err
}

// CancelInvite withdraws the invite with this ID.
func (a *Admin) CancelInvite(ctx context.Context, id string) error {
	return a.call(ctx, http.MethodDelete, "invites/"+url.PathEscape(id), nil, nil, nil)
}

func (a *Admin) call(ctx context.Context, method, path string, query url.Values, body []byte, reply any) error {
	data, err := a.ttp.call(ctx, method, "v1/admin/"+path, query, body)
	if err != nil {
		return fmt.Errorf("%s: %w", a.ttp, err)
	}
	if reply == nil {
		return nil
	}
	if err := json.Unmarshal(data, reply); err != nil {
		return fault.NoAnswer.Errorf("%s: this is not the reply of a TTP's admin listener: %w", a.ttp, err)
	}
	return nil
}
