// Package fault names the ways in which an operation fails. A kind keeps its
// meaning from a peer's reply, through a problem document, to an exit status,
// and this is the one place that maps between them.
package fault

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/skipguard/skipguard/guard"
)

// A Kind is the stable name of a class of failures. It is an error itself, so
// that errors.Is(err, fault.Forming) works.
type Kind string

// The kinds. Their names are part of the peer protocol and of the REST API.
const (
	BadInput     Kind = "bad-input"
	TooLarge     Kind = "too-large"
	NotFound     Kind = "not-found"
	BadMethod    Kind = "method-not-allowed"
	Unauthorized Kind = "unauthorized"
	Refused      Kind = "refused"
	NotVerified  Kind = "not-verified"
	Forming      Kind = "forming"
	NoAnswer     Kind = "no-answer"
	Busy         Kind = "busy"
	Standby      Kind = "standby"
	Internal     Kind = "internal"

	Absent     Kind = "absent"
	NotOwner   Kind = "not-owner"
	Rollback   Kind = "rollback"
	Replay     Kind = "replay"
	Contended  Kind = "contended"
	Quota      Kind = "quota"
	Storage    Kind = "storage"
	CatchingUp Kind = "catching-up"
	NoQuorum   Kind = "no-quorum"
)

// Exit statuses of the command.
const (
	exitRefused  = 1
	exitBadInput = 2
	exitNoAnswer = 3
	exitAbsent   = 4
)

type traits struct {
	title        string
	status, exit int
}

var kinds = map[Kind]traits{
	BadInput:     {"Bad input", http.StatusBadRequest, exitBadInput},
	TooLarge:     {"Too large", http.StatusRequestEntityTooLarge, exitBadInput},
	NotFound:     {"Not found", http.StatusNotFound, exitRefused},
	BadMethod:    {"Method not allowed", http.StatusMethodNotAllowed, exitBadInput},
	Unauthorized: {"Missing or wrong token", http.StatusUnauthorized, exitRefused},
	Refused:      {"Refused", http.StatusForbidden, exitRefused},
	NotVerified:  {"Not verified", http.StatusUnprocessableEntity, exitRefused},
	Forming:      {"The network is forming", http.StatusServiceUnavailable, exitNoAnswer},
	NoAnswer:     {"No answer", http.StatusServiceUnavailable, exitNoAnswer},
	Busy:         {"Too many requests", http.StatusTooManyRequests, exitNoAnswer},
	Standby:      {"This TTP is on standby", http.StatusServiceUnavailable, exitNoAnswer},
	Internal:     {"Internal error", http.StatusInternalServerError, exitRefused},

	Absent:     {"The record is proven absent", http.StatusNotFound, exitAbsent},
	NotOwner:   {"The name belongs to another key", http.StatusForbidden, exitRefused},
	Rollback:   {"The write would roll the record back", http.StatusConflict, exitRefused},
	Replay:     {"The write is older than the record's deletion", http.StatusConflict, exitRefused},
	Contended:  {"Another key is claiming the name", http.StatusConflict, exitRefused},
	Quota:      {"The quota is full", http.StatusInsufficientStorage, exitRefused},
	Storage:    {"The record could not be stored", http.StatusInsufficientStorage, exitRefused},
	CatchingUp: {"The replica is catching up", http.StatusServiceUnavailable, exitNoAnswer},
	NoQuorum:   {"No quorum", http.StatusServiceUnavailable, exitNoAnswer},
}

func (k Kind) traits() traits {
	if t, ok := kinds[k]; ok {
		return t
	}
	return kinds[Internal]
}

func (k Kind) Error() string { return string(k) }

// Title is the kind in words.
func (k Kind) Title() string { return k.traits().title }

// Status is the HTTP status that reports the kind.
func (k Kind) Status() int { return k.traits().status }

// Exit is the exit status that reports the kind.
func (k Kind) Exit() int { return k.traits().exit }

// Errorf formats an error of this kind. It wraps as fmt.Errorf does.
func (k Kind) Errorf(format string, args ...any) error {
	return &kindError{k, fmt.Errorf(format, args...)}
}

// Wrap gives err this kind, and keeps its text. It keeps nil as nil.
func (k Kind) Wrap(err error) error {
	if err == nil {
		return nil
	}
	return &kindError{k, err}
}

type kindError struct {
	kind Kind
	err  error
}

func (e *kindError) Error() string   { return e.err.Error() }
func (e *kindError) Unwrap() []error { return []error{e.kind, e.err} }

// Of returns the outermost kind of err, which must not be nil.
func Of(err error) Kind {
	if kind, ok := errors.AsType[Kind](err); ok {
		return kind
	}
	switch {
	case errors.Is(err, guard.ErrMalformed):
		return BadInput
	case errors.Is(err, guard.ErrRejected):
		return NotVerified
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, context.Canceled):
		return NoAnswer
	}
	return Internal
}
