package api

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/skipgraph"
	"github.com/skipguard/skipguard/ttp"
	"github.com/skipguard/skipguard/web"
)

// adminAPI holds the endpoints of the TTP.
type adminAPI struct {
	ttp *ttp.Server
}

func (r *router) addAdminRoutes(s *ttp.Server) {
	a := adminAPI{s}
	r.metrics.MustRegister(newEvidenceCounter(s))
	r.mux.Get("/admin", web.Handler(web.Admin).ServeHTTP)
	admin := r.mux.With(r.requireAdmin(s))
	admin.Get("/v1/admin/nodes", r.serve(http.StatusOK, a.members))
	admin.Post("/v1/admin/nodes/{id}/revoke", r.serve(http.StatusOK, a.revoke))
	admin.Get("/v1/admin/evidence", r.serve(http.StatusOK, a.evidence))
	admin.Get("/v1/admin/invites", r.serve(http.StatusOK, a.invites))
	admin.Post("/v1/admin/invites", r.serve(http.StatusCreated, a.createInvite))
	admin.Delete("/v1/admin/invites/{id}", r.serve(http.StatusNoContent, a.cancelInvite))
}

func (r *router) requireAdmin(s *ttp.Server) func(http.Handler) http.Handler {
	return r.requireToken("the TTP's "+ttp.TokenFile, s.Authorize)
}

func (r *router) requireToken(file string, valid func(token string) bool) func(http.Handler) http.Handler {
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
			scheme, token, _ := strings.Cut(req.Header.Get("Authorization"), " ")
			if !strings.EqualFold(scheme, "Bearer") || !valid(strings.TrimSpace(token)) {
				w.Header().Set("WWW-Authenticate", `Bearer realm="skipguard"`)
				r.fail(w, req, fault.Unauthorized.Errorf("the token is missing or wrong: send the one in %s as a Bearer token", file))
				return
			}
			next.ServeHTTP(w, req)
		})
	}
}

type member struct {
	ID       skipgraph.ID   `json:"id"`
	State    ttp.State      `json:"state"`
	Reason   string         `json:"reason"`
	Hardware string         `json:"hardware"`
	Address  string         `json:"address"`
	Label    string         `json:"label"`
	Guards   []skipgraph.ID `json:"guards"`
	Expires  time.Time      `json:"expires,omitzero"`
}

func newMember(m ttp.Member) member {
	return member{m.ID, m.State, m.Reason, m.Hardware, m.Address, m.Label, list(m.Guards), m.Expires.UTC()}
}

func (a adminAPI) members(req *http.Request) (any, error) {
	after, err := idParam(req, "after")
	if err != nil {
		return nil, err
	}
	limit, err := limitParam(req, defaultPage, maxPage)
	if err != nil {
		return nil, err
	}
	page, next := a.ttp.Members(after, limit)
	nodes := make([]member, len(page))
	for i, m := range page {
		nodes[i] = newMember(m)
	}
	return struct {
		Nodes []member      `json:"nodes"`
		Next  *skipgraph.ID `json:"next"`
	}{nodes, next}, nil
}

func (a adminAPI) revoke(req *http.Request) (any, error) {
	id, err := pathID(req)
	if err != nil {
		return nil, err
	}
	var request struct{ Reason string }
	if err := readOptions(req, &request, `{"reason": "its disk was stolen"}`); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(req.Context(), revokeWait)
	defer cancel()
	m, err := a.ttp.Revoke(ctx, req.RemoteAddr, id, request.Reason)
	return newMember(m), err
}

type invite struct {
	// Token is known only when the invite is made.
	Token   string    `json:"token,omitempty"`
	ID      string    `json:"id"`
	Label   string    `json:"label"`
	Created time.Time `json:"created"`
	Expires time.Time `json:"expires"`
}

func newInvite(token string, i ttp.Invite) invite {
	return invite{token, i.ID, i.Label, i.Created.UTC(), i.Expires.UTC()}
}

func (a adminAPI) invites(*http.Request) (any, error) {
	invites := []invite{}
	for _, i := range a.ttp.Invites() {
		invites = append(invites, newInvite("", i))
	}
	return map[string]any{"invites": invites}, nil
}

func (a adminAPI) createInvite(req *http.Request) (any, error) {
	body, err := readText(req, maxAdminBody)
	if err != nil {
		return nil, err
	}
	label, ttl, err := parseInviteRequest(body)
	if err != nil {
		return nil, fault.BadInput.Errorf(`the body must be empty, or like {"label": "rack 4", "ttl": "1h"}: %w`, err)
	}
	token, created, err := a.ttp.CreateInvite(req.RemoteAddr, label, ttl)
	return newInvite(token, created), err
}

func parseInviteRequest(body []byte) (label string, ttl time.Duration, err error) {
	if len(body) == 0 {
		return "", 0, nil
	}
	var request struct{ Label, TTL string }
	if err := decodeStrictly(body, &request); err != nil {
		return "", 0, err
	}
	if request.TTL != "" {
		if ttl, err = time.ParseDuration(request.TTL); err != nil || ttl <= 0 {
			return "", 0, fmt.Errorf("the ttl %.40q is not a positive duration", request.TTL)
		}
	}
	return request.Label, ttl, nil
}

func (a adminAPI) cancelInvite(req *http.Request) (any, error) {
	return nil, a.ttp.CancelInvite(req.RemoteAddr, chi.URLParam(req, "id"))
}
