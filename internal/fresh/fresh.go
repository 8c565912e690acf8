// Package fresh makes the nonce by which the caller of a search knows that the
// answer is no replay.
package fresh

import (
	"crypto/rand"

	"github.com/skipguard/skipguard/guard"
)

// Nonce returns a random nonce.
func Nonce() []byte {
	nonce := make([]byte, guard.MinNonce)
	_, _ = rand.Read(nonce) // It never fails.
	return nonce
}
