//go:build cgo

package ibths

import (
	"testing"

	"pgregory.net/rapid"
)

func TestBlstAgreesWithCircl(t *testing.T) {
	fast, reference := blstMultiplier{}, circlMultiplier{}
	largest := must(decodeSecret([32]byte{31: 1}))
	largest.Neg()
	rapid.Check(t, func(t *rapid.T) {
		input := rapid.SliceOf(rapid.Byte()).Draw(t, "input")
		small := must(decodeSecret([32]byte{31: rapid.ByteMin(1).Draw(t, "small")}))
		for _, x := range []*scalar{small, largest, master.derive(label{}, input)} {
			if fast.publicKey(x) != reference.publicKey(x) {
				t.Errorf("public keys of %v differ", x)
			}
			for _, dst := range []string{messageDST, voucherDST} {
				if fast.sign(x, input, dst) != reference.sign(x, input, dst) {
					t.Errorf("signatures by %v under %s differ", x, dst)
				}
			}
		}
	})
}
