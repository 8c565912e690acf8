package answer

import (
	"bytes"
	"encoding"
	"encoding/hex"
	"encoding/json"
	"fmt"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/record"
	"github.com/skipguard/skipguard/skipgraph"
)

// A Record is the word of a quorum of a name's replicas: what they hold for it
// or, in a receipt, what they have stored.
type Record struct {
	// Kind is "record" for a read, and "receipt" for a write.
	Kind    string `json:"kind"`
	Network string `json:"network"`
	Time    string `json:"time"`
	Name    string `json:"name"`
	// Present is false, and Value nil, if the name was never published, or its
	// record was deleted or had expired at Time.
	Present bool   `json:"present"`
	Value   []byte `json:"value"`
	// Publisher is the Ed25519 key that signed the record, and Digest identifies
	// what it signed. Both are in hex, and nil if the name was never published.
	Publisher *string `json:"publisher"`
	Digest    *string `json:"digest"`
	Sequence  uint64  `json:"sequence"`
	// Expires is nil for never.
	Expires *string `json:"expires"`
	Deleted bool    `json:"deleted"`
	// Target is the name's place on the ring, and Hops the path to its owner.
	Target skipgraph.ID `json:"target"`
	Nonce  string       `json:"nonce"`
	// Replicas begin with that owner. Signers are those of them that signed.
	Replicas []skipgraph.ID `json:"replicas"`
	Signers  []skipgraph.ID `json:"signers"`
	Hops     []Hop          `json:"hops"`
	// Proof is the binary answer that docs/directory.md describes.
	Proof []byte `json:"proof"`
}

func (*Record) isAnswer() {}

// MarshalJSON escapes U+FFFD, which a name may have. Left bare in a saved file,
// it would be taken for a sign of a wrong encoding.
func (r *Record) MarshalJSON() ([]byte, error) {
	type fields Record
	data, err := json.Marshal((*fields)(r))
	return bytes.ReplaceAll(data, []byte("\ufffd"), []byte(`\ufffd`)), err
}

// NewRecord restates a directory answer, which verified gives in the binary form
// of [Record.Proof]. It checks no signature: it is for a server that has done so.
func NewRecord(verified encoding.BinaryMarshaler) (*Record, error) {
	data, err := verified.MarshalBinary()
	if err != nil {
		return nil, err
	}
	var a record.Answer
	if err := a.UnmarshalBinary(data); err != nil {
		return nil, err
	}
	return restateRecord(&a)
}

func restateRecord(a *record.Answer) (*Record, error) {
	path, err := restatePath(a.Proof)
	if err != nil {
		return nil, err
	}
	r := &Record{
		Kind: KindRecord, Network: path.Network, Time: path.Time, Name: a.Name, Present: a.Present(),
		Target: path.Target, Nonce: path.Nonce, Replicas: nodesOf(a.Proof.Replicas()), Signers: nodesOf(a.Signed()), Hops: path.Hops,
	}
	if a.Purpose == record.Receipt {
		r.Kind = KindReceipt
	}
	if held := a.Record; held != nil {
		digest := held.Digest(a.Proof.Network)
		r.Publisher, r.Digest = new(hex.EncodeToString(held.Key[:])), new(hex.EncodeToString(digest[:]))
		r.Sequence, r.Deleted = held.Sequence, held.Deleted
		if held.Expires != 0 {
			r.Expires = new(held.Expires.UTC().Format(timeLayout))
		}
		if r.Present {
			r.Value = append([]byte{}, held.Value...)
		}
	}
	r.Proof, err = a.MarshalBinary()
	return r, err
}

// Absence says in words why r is not present, and is empty if it is.
func (r *Record) Absence() string {
	switch {
	case r.Present:
		return ""
	case r.Deleted:
		return "its publisher deleted it"
	case r.Expires != nil:
		return "it expired at " + *r.Expires
	}
	return "nobody has published it"
}

func nodesOf(hops []guard.Hop) (ids []skipgraph.ID) {
	for _, hop := range hops {
		ids = append(ids, hop.Certificate.Node)
	}
	return ids
}

// VerifyRecord is [Verify], but accepts only a read or a receipt for this name.
// Check the result's Kind and Present before you use its Value.
func VerifyRecord(trust *guard.Trust, data []byte, name string, expect guard.Expect) (*Record, error) {
	name, err := record.Normalize(name)
	if err != nil {
		return nil, fmt.Errorf("%w name: %w", guard.ErrMalformed, err)
	}
	verified, err := Verify(trust, data, expect)
	if err != nil {
		return nil, err
	}
	r, ok := verified.(*Record)
	if !ok {
		return nil, fmt.Errorf("%w: the answer is not from the directory, and one for the name %q was expected", guard.ErrRejected, name)
	}
	if r.Name != name {
		return nil, fmt.Errorf("%w: the answer is for the name %q, not %q", guard.ErrRejected, r.Name, name)
	}
	return r, nil
}

// proveRecord leaves it to [restates] to hold the stated kind against the signed purpose.
func proveRecord(trust *guard.Trust, data []byte, expect guard.Expect) (*Record, error) {
	a, err := record.Verify(trust, data, record.Expect{Nonce: expect.Nonce, Now: expect.Now})
	if err != nil {
		return nil, err
	}
	if expect.Target != nil || expect.Upper != nil || expect.Strict {
		return nil, fmt.Errorf("%w: the answer is from the directory, but a search or a range was expected", guard.ErrRejected)
	}
	return restateRecord(a)
}
