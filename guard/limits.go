package guard

import "time"

// These limits are part of the protocol: every verifier applies the same.
const (
	// MinNonce is the least length of a nonce, in bytes.
	MinNonce = 16
	// MaxNonce is the greatest.
	MaxNonce = 32
	// MaxAvoid bounds a search's avoid list.
	MaxAvoid = 16
	// MaxHops bounds the path of a search.
	MaxHops = 64
	// MaxSuccessors bounds one page of a range.
	MaxSuccessors = 250
	// MinReplicas is the least number of copies of a record that a network can keep.
	MinReplicas = 3
	// MaxReplicas is the greatest.
	MaxReplicas = 20
	// DefaultReplicas is the usual number.
	DefaultReplicas = 5
	// MaxSkew is how far the time of a search may be from the clock of a guard
	// or of a live caller.
	MaxSkew = 5 * time.Minute
	// MinMembers is the size below which a network is forming: a node needs
	// three guards besides itself.
	MinMembers = 4
)

// maxTime is the last millisecond of the year 9999. Later times have no
// RFC 3339 form.
const maxTime = 253402300799999

// maxAttest bounds a quote's statement, in bytes.
const maxAttest = 255
