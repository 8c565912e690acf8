//go:build cgo

package ibths

import (
	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	blst "github.com/supranational/blst/bindings/go"
)

var constantTime multiplier = blstMultiplier{}

// blstMultiplier keeps to blst's key and signing calls, which are the ones
// meant for secrets.
type blstMultiplier struct{}

func (blstMultiplier) publicKey(x *scalar) PublicKey {
	sk := blstSecret(x)
	defer sk.Zeroize()
	return PublicKey(new(blst.P2Affine).From(sk).Compress())
}

func (blstMultiplier) sign(x *scalar, input []byte, dst string) bls.G1Affine {
	sk := blstSecret(x)
	defer sk.Zeroize()
	return ownPoint(new(blst.P1Affine).Sign(sk, input, []byte(dst)).Serialize())
}

func blstSecret(x *scalar) *blst.SecretKey {
	b := encodeSecret(x)
	defer clear(b[:])
	return new(blst.SecretKey).Deserialize(b[:])
}
