// Package instance lets a node's process show that it is the one that wrote a
// key into its folder, for the server and the client alike.
package instance

import (
	"crypto/hmac"
	"crypto/sha256"
)

// A Reply answers a challenge.
type Reply struct {
	MAC []byte `json:"mac"`
}

// Answer returns the reply that only a holder of key can give.
func Answer(key, challenge string) Reply {
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write([]byte(challenge))
	return Reply{mac.Sum(nil)}
}
