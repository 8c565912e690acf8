package ibths

import (
	"encoding/hex"
	"encoding/json"
	"os"
	"testing"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
)

func TestHashesMatchRFC9380(t *testing.T) {
	var suite struct {
		DST     string
		Vectors []struct{ Msg, X, Y string }
	}
	if err := json.Unmarshal(must(os.ReadFile("testdata/rfc9380.json")), &suite); err != nil || len(suite.Vectors) != 5 {
		t.Fatalf("read %d of 5 vectors: %v", len(suite.Vectors), err)
	}
	// Signing with the secret 1 leaves the bare hash.
	one := must(decodeSecret([32]byte{31: 1}))
	for _, v := range suite.Vectors {
		for name, p := range map[string]bls.G1Affine{
			"gnark-crypto":        hashToG1([]byte(v.Msg), suite.DST),
			"circl":               circlMultiplier{}.sign(one, []byte(v.Msg), suite.DST),
			"this build's signer": constantTime.sign(one, []byte(v.Msg), suite.DST),
		} {
			if got := hex.EncodeToString(p.Marshal()); got != v.X+v.Y {
				t.Errorf("%s hashes %.20q to %s, want %s", name, v.Msg, got, v.X+v.Y)
			}
		}
	}
}
