package ibths

import "testing"

// A key's lines are used from its second time on, so each verdict is asked for
// with none, some and all of them known.
func TestVerdictsDoNotDependOnTheCache(t *testing.T) {
	v := must(NewVerifier(master.Public()))
	var statements []Statement
	var sigs []Signature
	for i := range byte(4) {
		id := []byte{i}
		key := master.Extract(id)
		statements, sigs = append(statements, claim(id, Signer{id, key.Public})), append(sigs, must(key.Sign(id)))
		for range 3 {
			expect(t, "the sum", v.Verify(must(Aggregate(sigs...)), statements...), nil)
			expect(t, "another sum", v.Verify(must(Aggregate(append(sigs, sigs[0])...)), statements...), ErrSignature)
		}
	}
	if known, _ := v.lines.keys.Get(v.master); known == nil {
		t.Error("no lines were kept")
	}
}
