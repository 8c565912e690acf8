// Package problem names kinds of failure in RFC 9457 problem documents, for
// the server and the client alike.
package problem

import (
	"strings"

	"github.com/skipguard/skipguard/internal/fault"
)

// MediaType is the content type of a problem document.
const MediaType = "application/problem+json"

const typePrefix = "urn:skipguard:problem:"

// Type returns the URI that stands for kind.
func Type(kind fault.Kind) string { return typePrefix + string(kind) }

// Kind is the inverse of [Type]. A foreign type means that something other
// than Skipguard replied, which is no answer.
func Kind(uri string) fault.Kind {
	if name, ok := strings.CutPrefix(uri, typePrefix); ok {
		return fault.Kind(name)
	}
	return fault.NoAnswer
}
