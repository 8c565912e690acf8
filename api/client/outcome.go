package client

import (
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/fault"
)

// ErrOutcomeUnknown means that a write was neither acknowledged nor refused: it
// may have taken effect, or may yet. Read the name, or write again. The error is
// of another kind too, such as [ErrQuota] or [ErrNoAnswer], which gives the cause.
var ErrOutcomeUnknown = errors.New("outcome unknown")

var (
	// refusals are final: no read that begins later returns the write.
	refusals = []fault.Kind{fault.NotOwner, fault.Rollback, fault.Replay}
	// setbacks are the other failures of a write that the caller hears of by name.
	// That of the token is last, as it says least when another node took the request.
	setbacks = []fault.Kind{fault.Contended, fault.Quota, fault.Storage, fault.TooLarge, fault.NotVerified, fault.Unauthorized}
)

// failedWrite sums up the failures of the nodes, in the order in which they were asked.
func failedWrite(failures []error) error {
	err := errors.Join(withoutLateRefusals(failures)...)
	if !errors.Is(err, guard.ErrRejected) {
		if kind, ok := firstKind(err, refusals); ok {
			return kind.Errorf("refused (%s): %w", string(kind), err)
		}
		if kind, ok := firstKind(err, setbacks); ok {
			return kind.Errorf("%w (%s): %w", ErrOutcomeUnknown, string(kind), err)
		}
	}
	return fmt.Errorf("%w: %w", ErrOutcomeUnknown, unanswered(err))
}

// withoutLateRefusals keeps only the text of a rollback or a replay that follows
// an attempt which may have succeeded. What excludes the write now may be its
// own successor. Another key's name, in contrast, was never this key's.
func withoutLateRefusals(failures []error) []error {
	failures = slices.Clone(failures)
	inDoubt := false
	for i, err := range failures {
		kind, refused := firstKind(err, refusals)
		switch {
		case !refused:
			inDoubt = inDoubt || !turnedAway(err)
		case inDoubt && kind != fault.NotOwner:
			failures[i] = fmt.Errorf("%s; but the earlier attempt may have taken effect before that", err.Error())
		}
	}
	return failures
}

// turnedAway reports whether a request failed before its node could act on it.
func turnedAway(err error) bool {
	failure, ok := errors.AsType[*net.OpError](err)
	return ok && failure.Op == "dial" || errors.Is(err, ErrUnauthorized)
}

func firstKind(err error, kinds []fault.Kind) (fault.Kind, bool) {
	for _, kind := range kinds {
		if errors.Is(err, kind) {
			return kind, true
		}
	}
	return "", false
}
