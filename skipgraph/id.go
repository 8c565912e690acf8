// Package skipgraph defines the geometry of a Skipguard network: IDs, lookup
// tables and the next hop.
//
// Numerical IDs lie on a ring. The owner of an ID is the member with the
// greatest ID at or below it; below the smallest member the ring wraps to the
// largest. Level i of the graph links, again as rings, the members whose name
// IDs share their first i bits.
//
// The package does no I/O, so nodes, guards and verifiers share one definition
// of where a search must go: [Table.Next].
package skipgraph

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/bits"
	"strconv"
	"strings"
)

// MaxLevels bounds the height of a table, and so the bits of a name ID that
// shape the graph.
const MaxLevels = 64

// An ID is a numerical ID: a node's place on the ring, or the target of a search.
// Its text form, which JSON uses too, is 0x and 16 lower-case hex digits.
type ID uint64

// ParseID reads an ID in 0x hex of either case, or in decimal. It ignores
// surrounding space.
func ParseID(s string) (ID, error) {
	digits, base := strings.TrimSpace(s), 10
	if strings.HasPrefix(digits, "0x") || strings.HasPrefix(digits, "0X") {
		digits, base = digits[2:], 16
	}
	n, err := strconv.ParseUint(digits, base, 64)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not an ID: give at most 64 bits, in hex like 0x1234 or in decimal like 4660", s)
	}
	return ID(n), nil
}

func (id ID) String() string { return fmt.Sprintf("0x%016x", uint64(id)) }

// MarshalText implements [encoding.TextMarshaler].
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler] with [ParseID].
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(string(text))
	return err
}

// In reports whether id lies on the arc that runs up the ring from start,
// inclusive, to end, exclusive. An arc that ends where it starts is the whole ring.
func (id ID) In(start, end ID) bool {
	return start == end || id-start < end-start
}

// distance is the shorter way around the ring.
func distance(a, b ID) uint64 { return uint64(min(a-b, b-a)) }

// A Name is a name ID: the SHA-256 of a numerical ID's eight big-endian bytes.
type Name [sha256.Size]byte

// Name returns the name ID that belongs to id.
func (id ID) Name() Name {
	return sha256.Sum256(binary.BigEndian.AppendUint64(nil, uint64(id)))
}

// Bits returns the first [MaxLevels] bits of n, as the characters 0 and 1.
func (n Name) Bits() string { return fmt.Sprintf("%064b", n.head()) }

// Shared counts the leading bits that n and other have in common, up to [MaxLevels].
func (n Name) Shared(other Name) int { return bits.LeadingZeros64(n.head() ^ other.head()) }

func (n Name) head() uint64 { return binary.BigEndian.Uint64(n[:]) }
