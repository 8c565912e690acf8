package guard

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/skipguard/skipguard/skipgraph"
)

// Domain tags. Each ends in the only NUL that it contains, so none is a prefix
// of another.
const (
	tagNetwork     = "skipguard/v1/network\x00"
	tagNode        = "skipguard/v1/node\x00"
	tagGuards      = "skipguard/v1/guards\x00"
	tagTranscript  = "skipguard/v1/transcript\x00"
	tagSuccessor   = "skipguard/v1/successor\x00"
	tagQuote       = "skipguard/v1/quote\x00"
	tagEndorsement = "skipguard/v1/endorsement\x00"
	tagChallenge   = "skipguard/v1/challenge\x00"
)

// A Time counts milliseconds since 1970-01-01T00:00:00Z.
type Time uint64

// At converts t, rounding down.
func At(t time.Time) Time { return Time(max(t.UnixMilli(), 0)) }

// UTC converts t back.
func (t Time) UTC() time.Time { return time.UnixMilli(int64(min(t, maxTime))).UTC() }

func (t Time) String() string { return t.UTC().Format(time.RFC3339) }

// appendWords appends each value as eight big-endian bytes.
func appendWords[T ~uint64](b []byte, words ...T) []byte {
	for _, w := range words {
		b = binary.BigEndian.AppendUint64(b, uint64(w))
	}
	return b
}

// appendCount appends a length that the caller has already bounded.
func appendCount(b []byte, n int) []byte {
	return append(b, byte(n)) //nolint:gosec // every count is checked against a limit below 256
}

func appendOptional(b []byte, id *skipgraph.ID) []byte {
	if id == nil {
		return appendWords(append(b, 0), skipgraph.ID(0))
	}
	return appendWords(append(b, 1), *id)
}

// A reader consumes fixed-width fields. After its first failure it yields
// zeros, so a caller checks err once, at the end.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) fail(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf(format, args...)
	}
}

func (r *reader) fill(field []byte) {
	if len(r.rest) < len(field) {
		r.fail("it ends too early")
	}
	if r.err == nil {
		r.rest = r.rest[copy(field, r.rest):]
	}
}

func (r *reader) byte() byte {
	var b [1]byte
	r.fill(b[:])
	return b[0]
}

func (r *reader) word() uint64 {
	var b [8]byte
	r.fill(b[:])
	return binary.BigEndian.Uint64(b[:])
}

func (r *reader) id() skipgraph.ID { return skipgraph.ID(r.word()) }

func (r *reader) time() Time {
	t := r.word()
	if t > maxTime {
		r.fail("it has a time after the year 9999")
	}
	return Time(t)
}
