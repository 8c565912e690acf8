package ibths

import (
	"fmt"
	"sync"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	lru "github.com/hashicorp/golang-lru/v2"
)

// lines are the part of a Miller loop that depends only on the key. They take
// 24 KiB and most of a loop to work out, and save a third of each later one.
type lines = [2][len(bls.LoopCounter) - 1]bls.LineEvaluationAff

// A lineCache has the lines of the keys that keep coming back, and nil for
// those that have come once.
type lineCache struct {
	keys *lru.Cache[bls.G2Affine, *lines]
}

func (c *lineCache) get(key *bls.G2Affine) *lines {
	if c == nil {
		return nil
	}
	known, seen := c.keys.Get(*key)
	if known == nil {
		if seen {
			known = new(bls.PrecomputeLines(*key))
		}
		c.keys.Add(*key, known)
	}
	return known
}

// scratch holds copies of lines, which the loop may overwrite.
var scratch = sync.Pool{New: func() any { return new([]lines) }}

// checkPairings returns nil if e(sig, g2) = Π e(hashes[i], keys[i]). The cache may be nil.
func checkPairings(cache *lineCache, sig Signature, hashes []bls.G1Affine, keys []bls.G2Affine) error {
	p, err := sig.decode()
	if err != nil {
		return fmt.Errorf("signature: %w", err)
	}
	_, _, _, g2 := bls.Generators()
	product, err := cache.millerLoop(append(hashes, *p.Neg(&p)), append(keys, g2))
	if err != nil {
		return fmt.Errorf("%w: %w", ErrSignature, err)
	}
	if product = bls.FinalExponentiation(&product); !product.IsOne() {
		return ErrSignature
	}
	return nil
}

func (c *lineCache) millerLoop(points []bls.G1Affine, keys []bls.G2Affine) (product bls.GT, err error) {
	known := scratch.Get().(*[]lines)
	defer scratch.Put(known)
	*known = (*known)[:0]
	var warm, cold []bls.G1Affine
	var coldKeys []bls.G2Affine
	for i := range keys {
		var l *lines
		if len(keys) <= maxCachedPairs && !points[i].IsInfinity() {
			l = c.get(&keys[i])
		}
		if l != nil {
			warm, *known = append(warm, points[i]), append(*known, *l)
		} else {
			cold, coldKeys = append(cold, points[i]), append(coldKeys, keys[i])
		}
	}
	if len(cold) > 0 && len(warm) <= 2 { // a second loop would cost more than they save
		return bls.MillerLoop(points, keys)
	}
	if product, err = bls.MillerLoopFixedQ(warm, *known); err != nil || len(cold) == 0 {
		return product, err
	}
	rest, err := bls.MillerLoop(cold, coldKeys)
	return *product.Mul(&product, &rest), err
}
