package fault

import (
	"context"
	"errors"
	"fmt"
	"io"
	"testing"

	"github.com/skipguard/skipguard/guard"
)

func TestOf(t *testing.T) {
	for _, tc := range []struct {
		err          error
		kind         Kind
		status, exit int
	}{
		{io.EOF, Internal, 500, 1},
		{Forming, Forming, 503, 3},
		{fmt.Errorf("joining: %w", Refused.Errorf("no")), Refused, 403, 1},
		{NoAnswer.Wrap(BadInput.Errorf("inner")), NoAnswer, 503, 3},
		{NotVerified.Wrap(guard.ErrMalformed), NotVerified, 422, 1},
		{fmt.Errorf("%w proof", guard.ErrMalformed), BadInput, 400, 2},
		{fmt.Errorf("%w: forged", guard.ErrRejected), NotVerified, 422, 1},
		{context.DeadlineExceeded, NoAnswer, 503, 3},
		{Kind("from-a-newer-peer"), "from-a-newer-peer", 500, 1},
	} {
		if kind := Of(tc.err); kind != tc.kind || kind.Status() != tc.status || kind.Exit() != tc.exit {
			t.Errorf("%v: got %s, status %d, exit %d", tc.err, kind, kind.Status(), kind.Exit())
		}
	}
}

func TestWrapKeepsTextAndCause(t *testing.T) {
	if err := Busy.Wrap(io.EOF); err.Error() != io.EOF.Error() || !errors.Is(err, io.EOF) || !errors.Is(err, Busy) {
		t.Errorf("got %#v", err)
	}
	if err := Busy.Wrap(nil); err != nil {
		t.Errorf("nil became %v", err)
	}
}
