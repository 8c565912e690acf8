package ibths

import (
	"fmt"

	circl "github.com/cloudflare/circl/ecc/bls12381"
	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
)

// scalar holds a secret. Its arithmetic takes constant time, but its SetBytes
// goes through math/big and must not be used: see decodeSecret.
type scalar = circl.Scalar

// multiplier is everything that multiplies a point by a secret. An
// implementation takes time independent of x, which is never zero.
type multiplier interface {
	// publicKey returns x·g2.
	publicKey(x *scalar) PublicKey
	// sign returns x times the hash of input to G1.
	sign(x *scalar, input []byte, dst string) bls.G1Affine
}

func decodeSecret(b [32]byte) (*scalar, error) {
	x := new(scalar)
	if x.UnmarshalBinary(b[:]) != nil || x.IsZero() == 1 {
		return nil, fmt.Errorf("%w: the secret is zero or not below the group order", ErrEncoding)
	}
	return x, nil
}

func encodeSecret(x *scalar) [32]byte {
	b, err := x.MarshalBinary()
	if err != nil {
		panic(err) // Every scalar has an encoding.
	}
	return [32]byte(b)
}

// circlMultiplier is compiled with cgo too, so that tests can hold blst to it.
type circlMultiplier struct{}

func (circlMultiplier) publicKey(x *scalar) PublicKey {
	var p circl.G2
	p.ScalarMult(x, circl.G2Generator())
	return PublicKey(p.BytesCompressed())
}

func (circlMultiplier) sign(x *scalar, input []byte, dst string) bls.G1Affine {
	var p circl.G1
	p.Hash(input, []byte(dst))
	p.ScalarMult(x, &p)
	return ownPoint(p.Bytes())
}
