package record

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/crypto/cryptobyte"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/ibths"
	"github.com/skipguard/skipguard/internal/wire/format"
)

const (
	answerMagic   = "SGRA"
	answerVersion = 1
)

// A Purpose says what replicas vouch for.
type Purpose uint8

const (
	// Read means: this is what I hold for the name.
	Read Purpose = 1
	// Receipt means: I have stored this durably.
	Receipt Purpose = 2
)

// Quorum returns how many of n replicas must sign alike: a majority for a read,
// and three quarters for a write. The two then overlap in more than a quarter
// of the replicas, so with fewer liars than that, some honest replica of each
// read has the last write.
func (p Purpose) Quorum(n int) int {
	if p == Receipt {
		return (3*n + 3) / 4
	}
	return n/2 + 1
}

// Statement returns what a replica signs: that for the name with this hash it
// has the record with this digest, or none.
func Statement(network guard.Network, purpose Purpose, nonce []byte, name, digest Hash) []byte {
	b := append(tagged("replica", network), byte(purpose))
	return append(append(append(b, name[:]...), digest[:]...), nonce...)
}

// An Answer is a quorum's word on one name, with the proof of who the replicas are.
type Answer struct {
	Purpose Purpose
	Name    string
	// Record is nil if the name was never published. See also [Answer.Present].
	Record *Record
	Proof  *guard.Proof
	// Signers has bit i set if replica i signed, and Signature is their sum.
	Signers   uint32
	Signature ibths.Signature
}

// Present reports whether the name stood for a value when the search was made.
func (a *Answer) Present() bool { return a.Record.Live(a.Proof.Search.Time) }

// Signed returns the replicas that signed.
func (a *Answer) Signed() (signers []guard.Hop) {
	for i, hop := range a.Proof.Replicas() {
		if a.Signers>>i&1 == 1 {
			signers = append(signers, hop)
		}
	}
	return signers
}

// MarshalBinary returns the form that [Verify] takes.
func (a *Answer) MarshalBinary() ([]byte, error) {
	proof, err := a.Proof.MarshalBinary()
	var stored []byte
	if err == nil && a.Record != nil {
		stored, err = a.Record.MarshalBinary()
	}
	if err != nil {
		return nil, err
	}
	b := cryptobyte.NewBuilder(append([]byte(answerMagic), answerVersion, byte(a.Purpose)))
	b.AddUint8LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes([]byte(a.Name)) })
	b.AddUint16LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes(stored) })
	b.AddUint32(a.Signers)
	b.AddBytes(a.Signature[:])
	b.AddBytes(proof)
	return b.Bytes()
}

// UnmarshalBinary decodes an answer without judging it.
func (a *Answer) UnmarshalBinary(data []byte) error {
	decoded, proof, err := decodeAnswer(data)
	if err != nil {
		return fmt.Errorf("%w directory answer: %w", guard.ErrMalformed, err)
	}
	decoded.Proof = new(guard.Proof)
	if err := decoded.Proof.UnmarshalBinary(proof); err != nil {
		return err
	}
	*a = *decoded
	return nil
}

// Expect is what a caller knows of the request. A field that is not set is not
// checked. A live caller sets them all.
type Expect struct {
	Purpose Purpose
	// Name must be normalized.
	Name  string
	Nonce []byte
	Now   time.Time
}

// Verify judges an answer in its binary form, and returns it decoded if it
// holds. Any error is a [guard.ErrMalformed] or a [guard.ErrRejected].
func Verify(trust *guard.Trust, data []byte, expect Expect) (*Answer, error) {
	a, proof, err := decodeAnswer(data)
	if err != nil {
		return nil, fmt.Errorf("%w directory answer: %w", guard.ErrMalformed, err)
	}
	hash := HashName(trust.Network(), a.Name)
	if a.Proof, err = guard.Verify(trust, proof, guard.Expect{Target: new(hash.ID()), Nonce: expect.Nonce, Now: expect.Now}); err != nil {
		return nil, err
	}
	if err := a.check(trust, hash, expect); err != nil {
		return nil, fmt.Errorf("%w: %s", guard.ErrRejected, err.Error())
	}
	return a, nil
}

func decodeAnswer(data []byte) (a *Answer, proof []byte, err error) {
	var (
		magic        [len(answerMagic)]byte
		version      uint8
		name, stored cryptobyte.String
	)
	a, s := new(Answer), cryptobyte.String(data)
	switch {
	case !s.CopyBytes(magic[:]) || string(magic[:]) != answerMagic:
		return nil, nil, fmt.Errorf("it does not begin with %q", answerMagic)
	case s.ReadUint8(&version) && version != answerVersion:
		return nil, nil, format.Check(int(version), answerVersion)
	case !s.ReadUint8((*uint8)(&a.Purpose)) || !s.ReadUint8LengthPrefixed(&name) || !s.ReadUint16LengthPrefixed(&stored) ||
		!s.ReadUint32(&a.Signers) || !s.CopyBytes(a.Signature[:]):
		return nil, nil, errors.New("it ends too early")
	case a.Purpose != Read && a.Purpose != Receipt:
		return nil, nil, fmt.Errorf("it has the unknown purpose %d", a.Purpose)
	}
	// Under another spelling, any name could be proven absent.
	if a.Name, err = Normalize(string(name)); err != nil || a.Name != string(name) {
		return nil, nil, errors.New("its name is not in normal form")
	}
	if !stored.Empty() {
		a.Record = new(Record)
		err = a.Record.UnmarshalBinary(stored)
	}
	return a, s, err
}

func (a *Answer) check(trust *guard.Trust, hash Hash, expect Expect) error {
	replicas, signers := len(a.Proof.Replicas()), a.Signed()
	switch {
	case expect.Name != "" && expect.Name != a.Name:
		return fmt.Errorf("the answer is for the name %q, not %q", a.Name, expect.Name)
	case expect.Purpose != 0 && expect.Purpose != a.Purpose:
		return errors.New("a receipt is no answer to a read, nor the other way round")
	case a.Proof.Search.Kind != guard.KindReplicas:
		return errors.New("the proof does not show who the replicas are")
	case a.Signers>>replicas != 0 || len(signers) < a.Purpose.Quorum(replicas):
		return fmt.Errorf("%d of the %d replicas signed, and it takes %d", len(signers), replicas, a.Purpose.Quorum(replicas))
	case a.Record == nil && a.Purpose == Receipt, a.Record != nil && a.Record.Name != a.Name:
		return errors.New("the record is not that of the name")
	// The initiator chooses the search's time, by which expiry is judged.
	case !expect.Now.IsZero() && a.Purpose == Read && a.Present() != a.Record.Live(guard.At(expect.Now)):
		return fmt.Errorf("the record expires at %s, between the search's time and this clock", a.Record.Expires)
	}
	if a.Record != nil {
		if err := a.Record.Verify(trust); err != nil {
			return err
		}
	}
	network := trust.Network()
	return trust.VerifyNodes(signers, Statement(network, a.Purpose, a.Proof.Search.Nonce, hash, a.Record.Digest(network)), a.Signature)
}
