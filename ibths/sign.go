package ibths

import (
	"fmt"
)

// PrivateKey is the whole key of one identity.
type PrivateKey struct {
	Secret  [32]byte  // x
	Public  PublicKey // X = x·g2
	Voucher Signature // C = s·Hid(identity, X)
}

// Sign signs a message, deterministically. It fails only if Secret or Voucher
// is malformed.
func (k PrivateKey) Sign(message []byte) (Signature, error) {
	var sum Sum
	if err := sum.Sign(k, message); err != nil {
		return Signature{}, err
	}
	if err := sum.Add(k.Voucher); err != nil {
		return Signature{}, fmt.Errorf("voucher: %w", err)
	}
	return sum.Signature()
}

// String prints no secret.
func (k PrivateKey) String() string {
	return fmt.Sprintf("ibths.PrivateKey(public %x…)", k.Public[:8])
}

// GoString prints no secret.
func (k PrivateKey) GoString() string { return k.String() }

// Aggregate adds one or more signatures, which may be aggregates themselves.
// Their order does not matter, and they are not checked against any message, nor
// for the subgroup: [Verifier.Verify] does both for the sum.
func Aggregate(sigs ...Signature) (Signature, error) {
	if len(sigs) == 0 {
		return Signature{}, fmt.Errorf("%w: nothing to aggregate", ErrSignature)
	}
	var sum Sum
	for i, sig := range sigs {
		if err := sum.Add(sig); err != nil {
			return Signature{}, fmt.Errorf("signature %d: %w", i, err)
		}
	}
	return sum.Signature()
}
