package ibths

import "testing"

func measure(b *testing.B, op func() error) {
	b.Helper()
	b.ReportAllocs()
	for b.Loop() {
		if err := op(); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkSign(b *testing.B) {
	key := master.Extract(alice)
	measure(b, func() error { return errOf(key.Sign(message)) })
}

func BenchmarkShareSign(b *testing.B) {
	_, shares := deal(alice, 3, 3)
	measure(b, func() error { return errOf(shares[0].Sign(message)) })
}

func BenchmarkCombine(b *testing.B) {
	group, shares := deal(alice, 3, 3)
	partials := signAll(shares, message)
	measure(b, func() error { return errOf(group.Combine(partials)) })
}

func BenchmarkDeal(b *testing.B) {
	measure(b, func() error {
		_, _, err := master.Deal(alice, 3, 3)
		return err
	})
}

// BenchmarkVerify checks five statements of two signers each.
func BenchmarkVerify(b *testing.B) {
	sig, statements := signPath(5)
	v := must(NewVerifier(master.Public()))
	b.Run("known signers", func(b *testing.B) {
		measure(b, func() error { return v.Verify(sig, statements...) })
	})
	b.Run("new signers", func(b *testing.B) {
		measure(b, func() error {
			v.signers.Purge()
			return v.Verify(sig, statements...)
		})
	})
}
