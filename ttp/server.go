// Package ttp is the trusted third party of a Skipguard network. It admits
// nodes, checks their tables, picks their guards and deals the guards' keys.
//
// It is trusted in full: it can sign as anyone. But it is not on the path of a
// search, so while it is down the network answers until certificates expire.
//
// [Init] creates a network in a folder, and [Open] serves it. Joins, leaves,
// suspensions, revocations and renewals only change the member list or the
// time; one loop then brings each member's certificate in line with the list.
package ttp

import (
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"log/slog"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/disk"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/internal/standin"
	"github.com/skipguard/skipguard/internal/store"
	"github.com/skipguard/skipguard/internal/tpm"
	"github.com/skipguard/skipguard/skipgraph"
)

// Config says how to serve a network.
type Config struct {
	// Dir is the folder that Init prepared.
	Dir string
	// Listen is the address on which nodes reach the TTP.
	Listen string
	// Log may be nil.
	Log *slog.Logger

	// World is for this module's simulations. Leave it unset.
	World standin.World
}

// A Server is a running TTP. Its methods are safe for concurrent use.
type Server struct {
	env        peer.Env
	log        *slog.Logger
	secrets    *secrets
	trust      *guard.Trust
	lease      time.Duration
	roots      *tpm.Roots // nil if no TPM maker is trusted
	require    string
	enrolments *rate.Limiter
	token      [sha256.Size]byte
	transport  peer.Transport
	tasks      *peer.Tasks
	slots      chan struct{} // one for each certificate in the making
	store      store.Store
	commits    disk.Batcher
	close      func() error

	// mu guards what follows, and every member. What it guards may be ahead of
	// the store, so nothing that depends on it leaves the process before a flush.
	mu      sync.Mutex
	members *ring[*member] // everyone who ever registered, by ID
	byKey   map[peer.Key]*member
	graph   *graph         // the members that have a place
	active  *ring[*member] // the members that own a range, by ID
	// custodians are those of them that have caught up on the directory.
	custodians  *ring[*member]
	everActive  int
	convictions []conviction
	invites     map[string]invite
	unsaved     map[string][]byte
}

// Open starts to serve the network in a folder, from wherever it last stopped.
func Open(cfg Config) (_ *Server, err error) {
	env, stored := standin.Parts(cfg.World)
	s := &Server{
		env: env.WithDefaults(), log: peer.Logger(cfg.Log), tasks: peer.NewTasks(),
		slots: make(chan struct{}, maxRenewals), store: stored, enrolments: rate.NewLimiter(enrolRate, enrolBurst),
		members: newRing[*member](), byKey: map[peer.Key]*member{}, active: newRing[*member](), custodians: newRing[*member](),
		invites: map[string]invite{}, unsaved: map[string][]byte{},
	}
	if err := s.readFolder(cfg.Dir); err != nil {
		return nil, err
	}
	s.graph = newGraph(s.secrets.rank)
	folder, err := disk.Open(cfg.Dir)
	if err != nil {
		return nil, err
	}
	s.close = sync.OnceValue(func() error { return errors.Join(s.shutDown(), folder.Close()) })
	defer func() {
		if err != nil {
			_ = s.close()
		}
	}()
	if err := s.listen(cfg.Listen); err != nil {
		return nil, err
	}
	if s.store == nil {
		if s.store, err = store.OpenBolt(filepath.Join(cfg.Dir, databaseFile)); err != nil {
			return nil, err
		}
	}
	if err := s.load(); err != nil {
		return nil, err
	}
	token, err := disk.EnsureToken(filepath.Join(cfg.Dir, TokenFile))
	if err != nil {
		return nil, fault.BadInput.Wrap(err)
	}
	s.token = sha256.Sum256([]byte(token))
	s.serve()
	return s, nil
}

func (s *Server) listen(addr string) error {
	_, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return err
	}
	creds, err := peer.NewCredentials(s.trust, key, s.env.Now)
	if err != nil {
		return err
	}
	cert, err := s.secrets.authority.IssueTTP(creds.Key())
	if err != nil {
		return err
	}
	if err := creds.Use(cert); err != nil {
		return err
	}
	s.transport, err = s.env.Network.Listen(addr, creds)
	return err
}

func (s *Server) serve() {
	s.mu.Lock()
	for m := range s.members.from(0) {
		s.wake(m)
	}
	s.mu.Unlock()
	mux := peer.Mux{}
	peer.Register.Handle(mux, s.register)
	peer.Enrol.Handle(mux, s.enrol)
	peer.Hello.Handle(mux, fromMember(s, s.hello))
	peer.Leave.Handle(mux, fromMember(s, s.leave))
	peer.Complain.Handle(mux, fromMember(s, s.complain))
	peer.Accuse.Handle(mux, fromMember(s, s.accuse))
	peer.Report.Handle(mux, fromMember(s, s.report))
	s.transport.Serve(mux.Serve)
}

func (s *Server) shutDown() (err error) {
	s.tasks.End(nil)
	if s.transport != nil {
		err = s.transport.Close()
	}
	s.tasks.Stop()
	s.mu.Lock()
	for m := range s.members.from(0) {
		m.cancelRenewal()
	}
	s.mu.Unlock()
	if s.store != nil {
		err = errors.Join(err, s.commits.Close(s.store.Close))
	}
	return errors.Join(s.tasks.Err(), err)
}

// Close stops the TTP. If that had already failed, it returns why.
func (s *Server) Close() error { return s.close() }

// Done is closed when the TTP stops, as it does if its store fails.
func (s *Server) Done() <-chan struct{} { return s.tasks.Done() }

// Ready returns nil while the TTP can do its job.
func (s *Server) Ready() error {
	if s.tasks.Ended() {
		return errStopped
	}
	return nil
}

var errStopped = fault.NoAnswer.Errorf("the TTP has stopped")

// Addr returns the address on which the TTP listens for nodes.
func (s *Server) Addr() string { return s.transport.Addr() }

// Trust returns the network's public parameters.
func (s *Server) Trust() *guard.Trust { return s.trust }

// Authorize reports whether token is the admin token.
func (s *Server) Authorize(token string) bool {
	sum := sha256.Sum256([]byte(token))
	return subtle.ConstantTimeCompare(sum[:], s.token[:]) == 1
}

func (s *Server) now() guard.Time { return guard.At(s.env.Now()) }

// member returns the member with this ID, or nil. The caller holds mu.
func (s *Server) member(id skipgraph.ID) *member { return s.members.get(id) }
