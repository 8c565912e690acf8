package ibths

import (
	"bytes"
	"errors"
	"math/big"
	"testing"

	circl "github.com/cloudflare/circl/ecc/bls12381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
)

// padded lets input of any length reach a decoder of fixed width.
func padded(data []byte, size int) []byte {
	return append(bytes.Clone(data), make([]byte, size)...)[:size]
}

// A point has one encoding, and a second library agrees on which are in the group.
func FuzzPoints(f *testing.F) {
	key := master.Extract(alice)
	for _, seed := range [][]byte{key.Public[:], key.Voucher[:], {flagCompressed | flagInfinity}, {flagCompressed, 47: 4}, {flagCompressed, 95: 2}, nil} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		check := func(what string, in, out []byte, err error, valid bool) {
			if (err == nil) != valid || err == nil && !bytes.Equal(in, out) || err != nil && !errors.Is(err, ErrEncoding) {
				t.Fatalf("%s %x (valid: %t) comes back as %x, %v", what, in, valid, out, err)
			}
		}
		var g1 circl.G1
		var g2 circl.G2
		finite := len(data) > 0 && data[0]&(flagCompressed|flagInfinity) == flagCompressed

		sig := Signature(padded(data, len(Signature{})))
		valid := finite && g1.SetBytes(sig[:]) == nil
		p, err := sig.decode()
		check("signature", sig[:], new(p.Bytes())[:], err, valid)
		p, err = sig.addend()
		check("addend", sig[:], new(p.Bytes())[:], err, valid || err == nil && p.IsOnCurve() && !p.IsInfinity())

		public := PublicKey(padded(data, len(PublicKey{})))
		q, err := public.decode()
		check("key", public[:], new(q.Bytes())[:], err, finite && g2.SetBytes(public[:]) == nil)
	})
}

func FuzzSecret(f *testing.F) {
	f.Add(new(master.Extract(alice).Secret)[:])
	f.Add(fr.Modulus().Bytes())
	f.Add([]byte{})
	f.Fuzz(func(t *testing.T, data []byte) {
		secret := [32]byte(padded(data, 32))
		n := new(big.Int).SetBytes(secret[:])
		x, err := decodeSecret(secret)
		if n.Sign() == 0 || n.Cmp(fr.Modulus()) >= 0 {
			expect(t, "out of range", err, ErrEncoding)
		} else if err != nil || !bytes.Equal(must(x.MarshalBinary()), secret[:]) {
			t.Fatalf("%x does not come back: %v", secret, err)
		}
	})
}
