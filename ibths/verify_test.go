package ibths

import (
	"slices"
	"sync"
	"testing"

	circl "github.com/cloudflare/circl/ecc/bls12381"
	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
)

// circlVerifies follows the package comment with circl alone: its decoding, its
// hash, and a separate pairing for each term.
func circlVerifies(sig Signature, statements []Statement) bool {
	pair := func(input []byte, tag string, key PublicKey) *circl.Gt {
		var h circl.G1
		var q circl.G2
		h.Hash(input, []byte("SKIPGUARD-V1-"+tag+"-BLS12381G1_XMD:SHA-256_SSWU_RO_"))
		return circl.Pair(&h, must(&q, q.SetBytes(key[:])))
	}
	var product circl.Gt
	product.SetIdentity()
	for _, st := range statements {
		for _, s := range st.Signers {
			product.Mul(&product, pair(append(s.Key[:], s.Identity...), "ID", master.Public()))
			product.Mul(&product, pair(st.Message, "MSG", s.Key))
		}
	}
	var p circl.G1
	return circl.Pair(must(&p, p.SetBytes(sig[:])), circl.G2Generator()).IsEqual(&product)
}

func TestCirclVerifiesOurSignatures(t *testing.T) {
	sig, statements := signPath(3)
	if !circlVerifies(sig, statements) {
		t.Error("circl rejects a good signature")
	}
	statements[1].Message = message
	if circlVerifies(sig, statements) {
		t.Error("circl accepts a wrong message")
	}
}

func TestVerifyRejectsOtherClaims(t *testing.T) {
	sig, st := signPath(2)
	a, b := st[0], st[1]
	node, guards := a.Signers[0], a.Signers[1]
	v := must(NewVerifier(master.Public()))
	// These also fill the cache, which must not help what follows.
	expect(t, "as signed", v.Verify(sig, a, b), nil)
	expect(t, "reordered", v.Verify(sig, b, claim(a.Message, guards, node)), nil)
	expect(t, "split", v.Verify(sig, b, claim(a.Message, guards), claim(a.Message, node)), nil)

	for name, statements := range map[string][]Statement{
		"no statements":      nil,
		"unsigned statement": {a, b, claim(message)},
		"statement dropped":  {a},
		"statement repeated": {a, b, b},
		"wrong message":      {claim(message, node, guards), b},
		"messages swapped":   {claim(b.Message, a.Signers...), claim(a.Message, b.Signers...)},
		"signer dropped":     {claim(a.Message, node), b},
		"signer repeated":    {claim(a.Message, node, node, guards), b},
		"wrong identity":     {claim(a.Message, Signer{bob, node.Key}, guards), b},
		"wrong key":          {claim(a.Message, Signer{node.Identity, master.Extract(bob).Public}, guards), b},
		"keys swapped":       {claim(a.Message, Signer{node.Identity, guards.Key}, Signer{guards.Identity, node.Key}), b},
	} {
		expect(t, name, v.Verify(sig, statements...), ErrSignature)
	}
	expect(t, "wrong master", must(NewVerifier(Setup([32]byte{2}).Public())).Verify(sig, a, b), ErrSignature)
	sig[0] ^= flagSign
	expect(t, "negated signature", v.Verify(sig, a, b), ErrSignature)
}

// Bob announces his key minus Alice's, so that he knows the secret of the sum.
// He also holds her voucher, and lacks only one for the rogue key.
func TestRogueKey(t *testing.T) {
	victim, own := master.Extract(alice), master.Extract(bob)
	a, b := must(victim.Public.decode()), must(own.Public.decode())
	rogue := PublicKey(new(bls.G2Affine).Sub(&b, &a).Bytes())
	forge := func(voucher Signature) Signature {
		return must(Aggregate(victim.Voucher, must(PrivateKey{own.Secret, rogue, voucher}.Sign(message))))
	}
	v := must(NewVerifier(master.Public()))
	both := claim(message, Signer{alice, victim.Public}, Signer{bob, rogue})
	expect(t, "with his own voucher", v.Verify(forge(own.Voucher), both), ErrSignature)
	expect(t, "control, with the authority's help", v.Verify(forge(master.vouch(bob, rogue)), both), nil)
}

// With keys that cancel, the two vouchers satisfy the equation for any message.
func TestKeysThatCancel(t *testing.T) {
	key := master.Extract(alice)
	opposite := key.Public
	opposite[0] ^= flagSign
	sig := must(Aggregate(key.Voucher, master.vouch(bob, opposite)))
	both := claim(message, Signer{alice, key.Public}, Signer{bob, opposite})
	expect(t, "Verify", must(NewVerifier(master.Public())).Verify(sig, both), ErrSignature)
}

func TestAggregate(t *testing.T) {
	key := master.Extract(alice)
	a, b, c := must(key.Sign(alice)), must(key.Sign(bob)), must(key.Sign(nil))
	if must(Aggregate(a)) != a || must(Aggregate(a, b, c)) != must(Aggregate(must(Aggregate(c, a)), b)) {
		t.Error("the aggregate depends on order or grouping")
	}
	minusA := a
	minusA[0] ^= flagSign
	expect(t, "opposites", errOf(Aggregate(a, minusA)), ErrSignature)
	expect(t, "nothing", errOf(Aggregate()), ErrSignature)
}

func TestVerifierIsBoundedAndConcurrent(t *testing.T) {
	sig, statements := signPath(2)
	v := must(NewVerifier(master.Public()))
	var wg sync.WaitGroup
	for worker := range byte(4) {
		wg.Go(func() {
			expect(t, "before eviction", v.Verify(sig, statements...), nil)
			crowd := slices.Repeat(statements[0].Signers[:1], signerCacheSize/3)
			for i := range byte(signerCacheSize / 3) {
				crowd[i].Identity = []byte{worker, i}
			}
			expect(t, "strangers", v.Verify(sig, claim(message, crowd...)), ErrSignature)
			expect(t, "after eviction", v.Verify(sig, statements...), nil)
		})
	}
	wg.Wait()
	if n := v.signers.Len(); n != signerCacheSize {
		t.Errorf("the cache holds %d signers, want %d", n, signerCacheSize)
	}
}
