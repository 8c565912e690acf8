package ttp

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/node"
	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/internal/peertest"
)

func TestInvitesAcrossARestart(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		used, open := w.invite(), w.invite()
		_, err := w.start(node.Config{Listen: "first:1", Invite: used})
		must(t, err)
		expired, _, err := w.CreateInvite("test", "", time.Second)
		must(t, err)
		cancelled, inv, err := w.CreateInvite("test", "", 0)
		must(t, err)
		must(t, w.CancelInvite("test", inv.ID))
		wantError(t, w.CancelInvite("test", inv.ID), "no unused invite")
		time.Sleep(time.Second)

		for range 2 {
			for token, want := range map[string]string{
				used: "already used", expired: "expired", cancelled: "cancelled", "sgi_other": "unknown", "": "--invite",
			} {
				_, err := w.start(node.Config{Listen: "late:1", Invite: token})
				wantError(t, err, want)
			}
			if members, _ := w.Members(nil, 9); len(members) != 1 || len(w.Invites()) != 1 {
				t.Errorf("members %v and invites %v, want one of each", members, w.Invites())
			}
			w.restart()
		}
		values, err := w.disk.Load()
		must(t, err)
		for key, value := range values {
			if strings.Contains(key+string(value), open) {
				t.Errorf("%s holds a token", key)
			}
		}
		_, err = w.start(node.Config{Listen: "second:1", Invite: " " + open + "\n"})
		must(t, err)
	})
}

func TestARacedInviteAdmitsOne(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		// Both nodes are past the first look at the invite before either goes on.
		peertest.Intercept(&w.net, peer.Ping, func(string, *guard.Certificate, *peer.None) { time.Sleep(time.Second) })
		token, results := w.invite(), make(chan error)
		for _, addr := range []string{"a:1", "b:1"} {
			go func() {
				_, err := w.start(node.Config{Listen: addr, Invite: token})
				results <- err
			}()
		}
		wantError(t, errors.Join(<-results, <-results), "already used")
		if members, _ := w.Members(nil, 9); len(members) != 1 {
			t.Errorf("members are %v, want one", members)
		}
	})
}

func TestAFailedCallBackSpendsNoInvite(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		other, token := w.add(), w.invite()
		for _, addr := range []string{"nowhere:1", other.Addr()} {
			_, err := w.start(node.Config{Listen: "a:1", Advertise: addr, Invite: token})
			wantError(t, err, "--advertise")
		}
		_, err := w.start(node.Config{Listen: "a:1", Invite: token})
		must(t, err)
	})
}

func TestNoReplyBeforeTheCommit(t *testing.T) {
	for name, prepare := range map[string]func(*world) func() error{
		"create invite": func(w *world) func() error {
			return func() error { _, _, err := w.CreateInvite("test", "", 0); return err }
		},
		"cancel invite": func(w *world) func() error {
			id, _ := hashInvite(w.invite())
			return func() error { return w.CancelInvite("test", id) }
		},
		"register": func(w *world) func() error {
			cfg := node.Config{Listen: "a:1", Invite: w.invite()}
			return func() error { _, err := w.start(cfg); return err }
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, w *world) {
				act, commit, result := prepare(w), make(chan error), make(chan error, 1)
				w.disk.gate.Store(new(func() error { return <-commit }))
				go func() { result <- act() }()
				synctest.Wait()
				if len(result) > 0 {
					close(commit)
					t.Fatal("it returned while the store was still writing")
				}
				commit <- errors.New("disk full")
				wantError(t, <-result, "stopped")
				wantError(t, w.Ready(), "stopped")
				wantError(t, w.Close(), "disk full")
			})
		})
	}
}
