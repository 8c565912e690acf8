package ibths

import (
	"fmt"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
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
	x, err := decodeSecret(k.Secret)
	if err != nil {
		return Signature{}, err
	}
	voucher, err := k.Voucher.addend()
	if err != nil {
		return Signature{}, fmt.Errorf("voucher: %w", err)
	}
	p := constantTime.sign(x, message, messageDST)
	return encodeSum(new(bls.G1Jac).FromAffine(&p).AddMixed(&voucher))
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
	var sum bls.G1Jac
	for i, sig := range sigs {
		p, err := sig.addend()
		if err != nil {
			return Signature{}, fmt.Errorf("signature %d: %w", i, err)
		}
		sum.AddMixed(&p)
	}
	return encodeSum(&sum)
}
