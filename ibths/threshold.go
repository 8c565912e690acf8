package ibths

import (
	"fmt"
	"math/big"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
)

// Share is one holder's part of a dealt key.
type Share struct {
	Index  int // from 1
	Secret [32]byte
}

// Partial is one share's signature.
type Partial struct {
	Index     int // of the share
	Signature Signature
}

// Group is what it takes to check and combine the partial signatures of one
// dealing. Shares alone, without the Voucher, sign nothing that verifies.
type Group struct {
	Threshold int         // how many shares must sign
	Public    PublicKey   // X, the key of the combined signature
	Voucher   Signature   // C = s·Hid(identity, X)
	ShareKeys []PublicKey // the key of share i is at i−1
}

// Sign signs a message, deterministically. It fails only if the share is
// malformed.
func (s Share) Sign(message []byte) (Partial, error) {
	if err := checkIndex(s.Index, maxShares); err != nil {
		return Partial{}, err
	}
	x, err := decodeSecret(s.Secret)
	if err != nil {
		return Partial{}, err
	}
	p := constantTime.sign(x, message, messageDST)
	return Partial{Index: s.Index, Signature: p.Bytes()}, nil
}

// String prints no secret.
func (s Share) String() string { return fmt.Sprintf("ibths.Share(index %d)", s.Index) }

// GoString prints no secret.
func (s Share) GoString() string { return s.String() }

// Check returns nil if p is the signature on message of the share that it
// names. Use it to find the culprit when a combined signature does not verify.
func (g Group) Check(message []byte, p Partial) error {
	if err := checkIndex(p.Index, len(g.ShareKeys)); err != nil {
		return err
	}
	key, err := g.ShareKeys[p.Index-1].decode()
	if err != nil {
		return fmt.Errorf("key of share %d: %w", p.Index, err)
	}
	if err := checkPairings(nil, p.Signature, []bls.G1Affine{hashToG1(message, messageDST)}, []bls.G2Affine{key}); err != nil {
		return fmt.Errorf("share %d: %w", p.Index, err)
	}
	return nil
}

// Combine makes the group's signature from the partials of at least Threshold
// distinct shares, in any order, and uses the first Threshold of them. It does
// not check them against a message: a wrong one gives a signature that does not
// verify.
func (g Group) Combine(partials []Partial) (Signature, error) {
	var sum Sum
	if err := sum.Combine(g, partials); err != nil {
		return Signature{}, err
	}
	if err := sum.Add(g.Voucher); err != nil {
		return Signature{}, fmt.Errorf("voucher: %w", err)
	}
	return sum.Signature()
}

func (g Group) checkQuorum(partials []Partial) error {
	k := len(g.ShareKeys)
	if g.Threshold < 1 || g.Threshold > k || k > maxShares {
		return fmt.Errorf("%w: a group with threshold %d and %d share keys", ErrEncoding, g.Threshold, k)
	}
	if len(partials) < g.Threshold {
		return fmt.Errorf("%w: %d shares signed, need %d", ErrSignature, len(partials), g.Threshold)
	}
	var seen [maxShares + 1]bool
	for _, p := range partials {
		if err := checkIndex(p.Index, k); err != nil {
			return err
		}
		if seen[p.Index] {
			return fmt.Errorf("%w: share %d appears twice", ErrSignature, p.Index)
		}
		seen[p.Index] = true
	}
	return nil
}

func checkIndex(index, k int) error {
	if index < 1 || index > k {
		return fmt.Errorf("%w: share index %d is not between 1 and %d", ErrEncoding, index, k)
	}
	return nil
}

// lagrange returns the weight of f(index) in f(0): the product of j/(j−index)
// over the other shares j. Indices are public, so variable time is harmless.
func lagrange(index int, partials []Partial) *fr.Element {
	num, den := big.NewInt(1), big.NewInt(1)
	for _, p := range partials {
		if p.Index != index {
			num.Mul(num, big.NewInt(int64(p.Index)))
			den.Mul(den, big.NewInt(int64(p.Index-index)))
		}
	}
	// For shares 1 to t it is a whole number, which spares an inversion.
	if quotient, rest := new(big.Int).QuoRem(num, den, new(big.Int)); rest.Sign() == 0 {
		return new(fr.Element).SetBigInt(quotient)
	}
	return new(fr.Element).Div(new(fr.Element).SetBigInt(num), new(fr.Element).SetBigInt(den))
}

// scale returns c·p, as (−c)·(−p) where that is shorter. The weights of shares
// 1 to t are signed binomial coefficients, (3, −3, 1) for t = 3, so they cost a
// few additions in place of a 255-bit multiplication.
func scale(p *bls.G1Affine, c *fr.Element) *bls.G1Jac {
	q := new(bls.G1Jac).FromAffine(p)
	if c.LexicographicallyLargest() {
		c = new(fr.Element).Neg(c)
		q.Neg(q)
	}
	weight, product := c.BigInt(new(big.Int)), new(bls.G1Jac)
	for bit := weight.BitLen() - 1; bit >= 0; bit-- {
		if product.DoubleAssign(); weight.Bit(bit) == 1 {
			product.AddAssign(q)
		}
	}
	return product
}
