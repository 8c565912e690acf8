// Package answer defines the JSON answers of the REST API, and verifies them.
//
// An answer is a binary proof with fields beside it that restate the proof for
// people and scripts. [Verify] judges the proof and then holds each of those
// fields against it, so whatever reads a verified file reads what was proven.
//
// The package does no I/O.
package answer

import (
	"encoding/base64"
	"encoding/json"
	"fmt"

	"github.com/skipguard/skipguard/guard"
)

// An Answer is a [*Search]. Later versions add kinds, so give a type switch a default.
type Answer interface {
	isAnswer()
}

// Verify judges an answer in JSON. What it returns is built from the proof
// alone, and has none of the fields of data that this version does not know.
// Any error is a [guard.ErrMalformed] or a [guard.ErrRejected].
func Verify(trust *guard.Trust, data []byte, expect guard.Expect) (Answer, error) {
	stated, err := parseObject(data)
	if err != nil {
		return nil, fmt.Errorf("%w answer: %w", guard.ErrMalformed, err)
	}
	proven, err := prove(trust, stated, expect)
	if err != nil {
		return nil, err
	}
	if err := restates(stated, proven); err != nil {
		return nil, fmt.Errorf("%w: %w", guard.ErrRejected, err)
	}
	return proven, nil
}

// prove returns the answer that follows from the proof in stated.
func prove(trust *guard.Trust, stated object, expect guard.Expect) (Answer, error) {
	text, ok := stated["proof"].(string)
	if !ok {
		return nil, fmt.Errorf(`%w answer: it has no "proof" string`, guard.ErrMalformed)
	}
	data, err := base64.StdEncoding.DecodeString(text)
	if err != nil {
		return nil, fmt.Errorf(`%w answer: "proof": %w`, guard.ErrMalformed, err)
	}
	switch kind := stated["kind"]; kind {
	case kindSearch, nil:
		proof, err := guard.Verify(trust, data, expect)
		if err != nil {
			return nil, err
		}
		if proof.Search.Kind != guard.KindOwner {
			return nil, fmt.Errorf("%w: the proof is not that of a search for an owner", guard.ErrRejected)
		}
		return NewSearch(proof)
	default:
		return nil, fmt.Errorf("%w answer: this build does not know the kind %s: upgrade Skipguard", guard.ErrMalformed, show(kind))
	}
}

// A Verdict reports an answer that [Verify] returned. Its JSON form is the
// answer's, with "verified": true in front. That field is a report to whoever
// asked, and proves nothing to anyone else.
type Verdict struct {
	Answer Answer
}

// MarshalJSON implements [json.Marshaler].
func (v Verdict) MarshalJSON() ([]byte, error) {
	fields, err := json.Marshal(v.Answer)
	if err != nil {
		return nil, err
	}
	return append([]byte(`{"verified":true,`), fields[1:]...), nil
}
