package guard

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math/big"
)

// CounterIndex is the NV index of the counter, in the TPM of every node. Were
// a node free to pick it, it could start a second counter.
const CounterIndex = 0x01805347

// Constants of the TPM 2.0 Library specification, part 2.
const (
	tpmGenerated = "\xffTCG"
	tpmAttestNV  = "\x80\x14"
	tpmSHA256    = 0x000b
	// Counter, AuthWrite, AuthRead, NoDA and Written; not Orderly.
	counterAttributes = 0x22040014
	counterSize       = 8
	// clockInfo and firmwareVersion
	tpmClockSize = 17 + 8
)

// counterName is the TPM's name for the counter: a hash of its handle and its
// attributes. An index that can be rewritten has another.
var counterName = func() []byte {
	public := binary.BigEndian.AppendUint32(nil, CounterIndex)
	public = binary.BigEndian.AppendUint16(public, tpmSHA256)
	public = binary.BigEndian.AppendUint32(public, counterAttributes)
	public = binary.BigEndian.AppendUint16(public, 0) // no policy
	sum := sha256.Sum256(binary.BigEndian.AppendUint16(public, counterSize))
	return append(binary.BigEndian.AppendUint16(nil, tpmSHA256), sum[:]...)
}()

// An Attestation is the state of a node's TPM. In a certificate, the zero
// value marks a software node.
type Attestation struct {
	// Key is the SHA-256 of the attestation key, as it stands in a [Quote].
	Key [sha256.Size]byte
	// Counter grows whenever the node's level-0 neighbours change.
	Counter uint64
}

// A Quote is a TPM's signed statement of its counter.
type Quote struct {
	// Key is the attestation key: an uncompressed point of P-256.
	Key [65]byte
	// Attest is the TPMS_ATTEST that TPM2_NV_Certify returned.
	Attest []byte
	// Signature is ECDSA with SHA-256, as r and then s, with s in the lower half.
	Signature [64]byte
}

// Open checks that q is a quote of the counter over nonce, and returns what it
// says. That means something only if the key is known to be a restricted key
// in a TPM.
func (q Quote) Open(nonce [32]byte) (Attestation, error) {
	if err := q.checkSignature(); err != nil {
		return Attestation{}, err
	}
	rest, ok := bytes.CutPrefix(q.Attest, []byte(tpmGenerated+tpmAttestNV))
	if !ok {
		return Attestation{}, errors.New("the quote is not a TPM's statement of an NV index")
	}
	r := &reader{rest: rest}
	r.sized() // the signer's qualified name
	extra := r.sized()
	r.fill(make([]byte, tpmClockSize))
	name, offset, contents := r.sized(), r.short(), r.sized()
	switch {
	case r.err != nil || len(r.rest) > 0:
		return Attestation{}, errors.New("the quote has the wrong length")
	case !bytes.Equal(extra, nonce[:]):
		return Attestation{}, errors.New("the quote is over another nonce, as a replayed one would be")
	case !bytes.Equal(name, counterName):
		return Attestation{}, fmt.Errorf("the quote is of another index than the monotonic counter at %#x", CounterIndex)
	case offset != 0 || len(contents) != counterSize:
		return Attestation{}, errors.New("the quote is of only a part of the counter")
	}
	return Attestation{Key: sha256.Sum256(q.Key[:]), Counter: binary.BigEndian.Uint64(contents)}, nil
}

func (q Quote) checkSignature() error {
	key, err := ecdsa.ParseUncompressedPublicKey(elliptic.P256(), q.Key[:])
	if err != nil {
		return fmt.Errorf("the quote's key: %w", err)
	}
	r, s := new(big.Int).SetBytes(q.Signature[:32]), new(big.Int).SetBytes(q.Signature[32:])
	// Both s and −s verify. Taking one keeps a proof to one encoding.
	high := s.Cmp(new(big.Int).Rsh(key.Params().N, 1)) > 0
	if digest := sha256.Sum256(q.Attest); high || !ecdsa.Verify(key, digest[:], r, s) {
		return errors.New("the quote's signature is wrong")
	}
	return nil
}

func (r *reader) short() uint16 {
	var b [2]byte
	r.fill(b[:])
	return binary.BigEndian.Uint16(b[:])
}

// sized reads a TPM2B: a length of two bytes, and as many.
func (r *reader) sized() []byte {
	b := make([]byte, r.short())
	r.fill(b)
	return b
}

func (q Quote) append(b []byte) []byte {
	b = appendCount(append(b, q.Key[:]...), len(q.Attest))
	return append(append(b, q.Attest...), q.Signature[:]...)
}

func (r *reader) quote() (q Quote) {
	r.fill(q.Key[:])
	q.Attest = make([]byte, r.byte())
	r.fill(q.Attest)
	r.fill(q.Signature[:])
	return q
}
