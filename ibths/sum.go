package ibths

import (
	"fmt"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
)

// A Sum gathers the parts of a signature. It gives the same result as
// [PrivateKey.Sign], [Group.Combine] and [Aggregate], but spares the encoding
// and decoding between them, each of which costs an inversion or a square root.
//
// The zero Sum is empty, and a Sum may be copied: a signer can add its vouchers
// once, and start each signature from there.
type Sum struct{ point bls.G1Jac }

// Add adds a signature or a voucher.
func (s *Sum) Add(sig Signature) error {
	p, err := sig.addend()
	if err == nil {
		s.point.AddMixed(&p)
	}
	return err
}

// Sign adds k's signature on message, without k's voucher.
func (s *Sum) Sign(k PrivateKey, message []byte) error {
	x, err := decodeSecret(k.Secret)
	if err == nil {
		p := constantTime.sign(x, message, messageDST)
		s.point.AddMixed(&p)
	}
	return err
}

// Combine adds the group's signature, without its voucher. See [Group.Combine].
func (s *Sum) Combine(g Group, partials []Partial) error {
	if err := g.checkQuorum(partials); err != nil {
		return err
	}
	sum, partials := s.point, partials[:g.Threshold]
	for _, partial := range partials {
		p, err := partial.Signature.addend()
		if err != nil {
			return fmt.Errorf("share %d: %w", partial.Index, err)
		}
		sum.AddAssign(scale(&p, lagrange(partial.Index, partials)))
	}
	s.point = sum
	return nil
}

// Signature encodes the sum. It refuses one that is empty, or whose parts cancel out.
func (s *Sum) Signature() (Signature, error) {
	var p bls.G1Affine
	if p.FromJacobian(&s.point).IsInfinity() {
		return Signature{}, fmt.Errorf("%w: the parts cancel out", ErrSignature)
	}
	return p.Bytes(), nil
}
