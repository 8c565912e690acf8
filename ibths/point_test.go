package ibths

import (
	"bytes"
	"math/big"
	"slices"
	"strings"
	"testing"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
)

const (
	flagSign = 0x20
	flagMask = flagCompressed | flagInfinity | flagSign
)

// badEncodings returns encodings that must be refused, for the group of which
// valid(n) encodes the nth sample and P is the point type.
func badEncodings[P any](valid func(n byte) []byte) map[string][]byte {
	good := valid(0)
	withFlags := func(b []byte, flags byte) []byte {
		return append([]byte{b[0]&^flagMask | flags}, b[1:]...)
	}
	zero := make([]byte, len(good))
	bad := map[string][]byte{
		"zeros":                 zero,
		"ones":                  bytes.Repeat([]byte{0xff}, len(good)),
		"infinity":              withFlags(zero, 0xc0),
		"infinity with a sign":  withFlags(zero, 0xe0),
		"infinity uncompressed": withFlags(zero, 0x40),
		"x zero":                withFlags(zero, 0x80),
	}
	for name, flags := range map[string]byte{"000": 0x00, "001": 0x20, "010": 0x40, "011": 0x60, "110": 0xc0, "111": 0xe0} {
		bad["flags "+name] = withFlags(good, flags)
	}

	// Of small x, about half are on the curve, and as good as none in the subgroup.
	for x := byte(1); bad["off the curve"] == nil || bad["outside the subgroup"] == nil; x++ {
		b := withFlags(zero, flagCompressed)
		b[len(b)-1] = x
		if bls.NewDecoder(bytes.NewReader(b), bls.NoSubgroupChecks()).Decode(new(P)) == nil {
			bad["outside the subgroup"] = b
		} else {
			bad["off the curve"] = b
		}
	}

	// A decoder that reduced x would read x+p as a valid point. In G2, x has two halves.
	for at := 0; at < len(good); at += fp.Bytes {
		name := "x+p" + strings.Repeat(", second half", at/fp.Bytes)
		for n := byte(0); bad[name] == nil; n++ {
			b := valid(n)
			flags := b[0] & flagMask
			b[0] &^= flagMask
			x := new(big.Int).SetBytes(b[at : at+fp.Bytes])
			if x.Add(x, fp.Modulus()).BitLen() <= fp.Bits {
				x.FillBytes(b[at : at+fp.Bytes])
				bad[name] = withFlags(b, flags)
			}
		}
	}
	return bad
}

func TestBadSignatureEncodings(t *testing.T) {
	v, key := must(NewVerifier(master.Public())), master.Extract(alice)
	signer := Signer{alice, key.Public}
	group, shares := deal(alice, 1, 1)
	for name, b := range badEncodings[bls.G1Affine](func(n byte) []byte {
		sig := must(key.Sign([]byte{n}))
		return sig[:]
	}) {
		t.Run(name, func(t *testing.T) {
			sig := Signature(b)
			expect(t, "Verify", v.Verify(sig, claim(message, signer)), ErrEncoding)
			// A sum is checked for the subgroup once, when it is verified.
			verified := func(sum Signature, err error) error {
				if err != nil {
					return err
				}
				return v.Verify(sum, claim(message, signer))
			}
			expect(t, "Aggregate", verified(Aggregate(key.Voucher, sig)), ErrEncoding)
			expect(t, "Check", group.Check(message, Partial{1, sig}), ErrEncoding)
			expect(t, "Combine", verified(group.Combine([]Partial{{1, sig}})), ErrEncoding)
			expect(t, "key's voucher", verified(PrivateKey{key.Secret, key.Public, sig}.Sign(message)), ErrEncoding)
			g := group
			g.Voucher = sig
			expect(t, "group's voucher", verified(g.Combine(signAll(shares, message))), ErrEncoding)
		})
	}
}

func TestBadKeyEncodings(t *testing.T) {
	v, good := must(NewVerifier(master.Public())), master.Extract(alice)
	sig := must(good.Sign(message))
	for name, b := range badEncodings[bls.G2Affine](func(n byte) []byte {
		key := master.Extract([]byte{n}).Public
		return key[:]
	}) {
		t.Run(name, func(t *testing.T) {
			key := PublicKey(b)
			expect(t, "NewVerifier", errOf(NewVerifier(key)), ErrEncoding)
			expect(t, "Verify", v.Verify(sig, claim(message, Signer{alice, good.Public}, Signer{bob, key})), ErrEncoding)
			expect(t, "Check", Group{ShareKeys: []PublicKey{key}}.Check(message, Partial{1, sig}), ErrEncoding)
		})
	}
}

func TestBadSecrets(t *testing.T) {
	key := master.Extract(alice)
	for name, b := range map[string][]byte{
		"zero":      make([]byte, 32),
		"the order": fr.Modulus().Bytes(),
		"ones":      slices.Repeat([]byte{0xff}, 32),
	} {
		key.Secret = [32]byte(b)
		expect(t, name+" in a key", errOf(key.Sign(message)), ErrEncoding)
		expect(t, name+" in a share", errOf(Share{1, key.Secret}.Sign(message)), ErrEncoding)
	}
}
