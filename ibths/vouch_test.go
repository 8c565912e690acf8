package ibths

import (
	"testing"

	circl "github.com/cloudflare/circl/ecc/bls12381"
)

func TestVerifyVouched(t *testing.T) {
	v, vouched := must(NewVerifier(master.Public())), []byte("vouched")
	voucher := master.Vouch(vouched)
	path, st := signPath(2)
	sum := must(Aggregate(path, voucher))
	expect(t, "alone", v.VerifyVouched(voucher, vouched), nil)
	expect(t, "in a sum", v.VerifyVouched(sum, vouched, st...), nil)
	for name, err := range map[string]error{
		"another message":           v.VerifyVouched(voucher, message),
		"another master":            v.VerifyVouched(Setup([32]byte{2}).Vouch(vouched), vouched),
		"another message, in a sum": v.VerifyVouched(sum, message, st...),
		"no voucher in the sum":     v.VerifyVouched(path, vouched, st...),
		"only the voucher":          v.VerifyVouched(voucher, vouched, st...),
		"the voucher twice":         v.VerifyVouched(must(Aggregate(sum, voucher)), vouched, st...),
		"a statement dropped":       v.VerifyVouched(sum, vouched, st[0]),
		"an unsigned statement":     v.VerifyVouched(voucher, vouched, claim(message)),
		"the voucher not claimed":   v.Verify(sum, st...),
	} {
		expect(t, name, err, ErrSignature)
	}
	if v.VerifyVouched(Signature{}, vouched) == nil {
		t.Error("the zero signature passes")
	}
}

// The master key makes both, so only their domains keep them apart.
func TestAVoucherIsNoIdentitysKey(t *testing.T) {
	v, key := must(NewVerifier(master.Public())), master.Extract(alice)
	expect(t, "a key's voucher as a message's", v.VerifyVouched(key.Voucher, identityInput(alice, key.Public)), ErrSignature)

	// Alice has had the master key vouch for the bytes that would bind her key to Bob.
	key.Voucher = master.Vouch(identityInput(bob, key.Public))
	expect(t, "a message's voucher as a key's", v.Verify(must(key.Sign(message)), claim(message, Signer{bob, key.Public})), ErrSignature)
}

func TestAVoucherIsNoMessagesSignature(t *testing.T) {
	v := must(NewVerifier(master.Public()))
	asShare := Group{ShareKeys: []PublicKey{master.Public()}}
	signed := must(Share{1, encodeSecret(master.secret)}.Sign(message))
	expect(t, "the master secret's signature", asShare.Check(message, signed), nil)
	expect(t, "that as a voucher", v.VerifyVouched(signed.Signature, message), ErrSignature)
	expect(t, "a voucher as that", asShare.Check(message, Partial{1, master.Vouch(message)}), ErrSignature)
	expect(t, "a node's signature as a voucher", v.VerifyVouched(must(master.Extract(alice).Sign(message)), message), ErrSignature)
}

func TestCirclVerifiesAVoucher(t *testing.T) {
	var (
		hash, voucher circl.G1
		key           circl.G2
	)
	hash.Hash(message, []byte("SKIPGUARD-V1-VOUCH-BLS12381G1_XMD:SHA-256_SSWU_RO_"))
	sig, public := master.Vouch(message), master.Public()
	if !circl.Pair(must(&voucher, voucher.SetBytes(sig[:])), circl.G2Generator()).IsEqual(circl.Pair(&hash, must(&key, key.SetBytes(public[:])))) {
		t.Error("circl rejects it")
	}
}
