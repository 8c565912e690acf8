package ibths

import (
	"errors"
	"testing"

	"pgregory.net/rapid"
)

func TestAnyTSharesSignAndFewerDoNot(t *testing.T) {
	v := must(NewVerifier(master.Public()))
	rapid.Check(t, func(t *rapid.T) {
		k := rapid.IntRange(1, 7).Draw(t, "k")
		threshold := rapid.IntRange(1, k).Draw(t, "t")
		identity := rapid.SliceOf(rapid.Byte()).Draw(t, "identity")
		m := rapid.SliceOf(rapid.Byte()).Draw(t, "message")
		group, shares := deal(identity, threshold, k)
		partials := rapid.Permutation(signAll(shares, m)).Draw(t, "order")
		statement := claim(m, Signer{identity, group.Public})

		sig := must(group.Combine(partials[:threshold]))
		if err := v.Verify(sig, statement); err != nil {
			t.Fatalf("t shares: %v", err)
		}
		if must(group.Combine(partials[k-threshold:])) != sig || must(group.Combine(partials)) != sig {
			t.Fatal("other shares give another signature")
		}

		few := partials[:threshold-1]
		if _, err := group.Combine(few); !errors.Is(err, ErrSignature) {
			t.Fatalf("combining t−1 shares: %v", err)
		}
		// Cheaters would not stop at Combine's count, so interpolate anyway.
		forged := group.Voucher
		if threshold > 1 {
			group.Threshold--
			forged = must(group.Combine(few))
		}
		if err := v.Verify(forged, statement); !errors.Is(err, ErrSignature) {
			t.Fatalf("verifying t−1 shares: %v", err)
		}
	})
}

func TestSharesNeedTheVoucher(t *testing.T) {
	group, shares := deal(alice, 3, 3)
	// Flipping the sign bit negates a point, so this takes the voucher out.
	minusVoucher := group.Voucher
	minusVoucher[0] ^= flagSign
	bare := must(Aggregate(must(group.Combine(signAll(shares, message))), minusVoucher))
	v, statement := must(NewVerifier(master.Public())), claim(message, Signer{alice, group.Public})
	expect(t, "without", v.Verify(bare, statement), ErrSignature)
	expect(t, "with", v.Verify(must(Aggregate(bare, group.Voucher)), statement), nil)
}

func TestCheckFindsTheWrongShare(t *testing.T) {
	group, shares := deal(alice, 3, 3)
	partials := signAll(shares, message)
	for _, p := range partials {
		expect(t, "honest share", group.Check(message, p), nil)
	}
	_, others := deal(bob, 3, 3)
	v := must(NewVerifier(master.Public()))
	for name, p := range map[string]Partial{
		"another message": must(shares[0].Sign(bob)),
		"another dealing": must(others[0].Sign(message)),
		"another index":   {1, partials[1].Signature},
	} {
		expect(t, name, group.Check(message, p), ErrSignature)
		sig := must(group.Combine([]Partial{p, partials[1], partials[2]}))
		expect(t, name+", combined", v.Verify(sig, claim(message, Signer{alice, group.Public})), ErrSignature)
	}
}

func TestMalformedQuorums(t *testing.T) {
	group, shares := deal(alice, 3, 3)
	p := signAll(shares, message)
	expect(t, "repeated share", errOf(group.Combine([]Partial{p[0], p[1], p[0]})), ErrSignature)
	for _, index := range []int{-1, 0, 4, 256} {
		stray := Partial{index, p[2].Signature}
		expect(t, "Check of a stray index", group.Check(message, stray), ErrEncoding)
		expect(t, "Combine of a stray index", errOf(group.Combine([]Partial{p[0], p[1], stray})), ErrEncoding)
	}
	for _, index := range []int{-1, 0, 256} {
		expect(t, "Sign with a stray index", errOf(Share{index, shares[0].Secret}.Sign(message)), ErrEncoding)
	}
	for _, tk := range [][2]int{{0, 0}, {-1, 3}, {0, 3}, {4, 3}, {3, 256}} {
		group.Threshold, group.ShareKeys = tk[0], make([]PublicKey, tk[1])
		expect(t, "malformed group", errOf(group.Combine(p)), ErrEncoding)
	}
}
