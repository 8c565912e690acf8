package answer

import (
	"fmt"
	"strings"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/skipgraph"
)

// A Name shows a member whose name ID begins with a prefix. It does not show
// that the member is the only such one, or the nearest.
type Name struct {
	// Search is the exact search for the member. Its Kind is "name".
	Search
	// Prefix is what was asked for. It is not signed: compare it with your own.
	Prefix string `json:"prefix"`
	// Name is the first 64 bits of the owner's name ID.
	Name string `json:"name"`
}

// NewName restates a proof that [guard.Verify] returned, if it shows a member
// whose name ID begins with prefix.
func NewName(p *guard.Proof, prefix string) (*Name, error) {
	if err := CheckPrefix(prefix); err != nil {
		return nil, err
	}
	s, err := NewSearch(p)
	if err != nil {
		return nil, err
	}
	name := s.Owner.Name().Bits()
	switch {
	case !s.Exact:
		return nil, fmt.Errorf("%w: the proof shows that %s is no member", guard.ErrRejected, s.Target)
	case !strings.HasPrefix(name, prefix):
		return nil, fmt.Errorf("%w: the name ID of %s does not begin with %s", guard.ErrRejected, s.Owner, prefix)
	}
	s.Kind = KindName
	return &Name{Search: *s, Prefix: prefix, Name: name}, nil
}

// CheckPrefix returns a [guard.ErrMalformed] unless bits is a prefix of a name ID.
func CheckPrefix(bits string) error {
	if bits == "" || len(bits) > skipgraph.MaxLevels || strings.Trim(bits, "01") != "" {
		return fmt.Errorf("%w prefix %.70q: give 1 to %d bits, like 0110", guard.ErrMalformed, bits, skipgraph.MaxLevels)
	}
	return nil
}
