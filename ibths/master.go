package ibths

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
)

const derivationTag = "SKIPGUARD-V1-KEY"

// label tells apart the secrets that derive from one seed and identity.
type label struct{ purpose, t, k, degree byte }

const (
	purposeMaster = 1 + iota
	purposeExtract
	purposeDeal
)

// MasterKey is the authority's key, made by [Setup]. It is safe for concurrent
// use.
type MasterKey struct {
	seed   [32]byte
	secret *scalar
	public PublicKey
}

// Setup derives a master key. The seed must be uniformly random and stay
// secret, and is all that needs to be stored.
func Setup(seed [32]byte) *MasterKey {
	m := &MasterKey{seed: seed}
	m.secret = m.derive(label{purpose: purposeMaster}, nil)
	m.public = constantTime.publicKey(m.secret)
	return m
}

// Public returns the key that [NewVerifier] takes.
func (m *MasterKey) Public() PublicKey { return m.public }

// Extract returns the key of an identity, the same on every call.
func (m *MasterKey) Extract(identity []byte) PrivateKey {
	x := m.derive(label{purpose: purposeExtract}, identity)
	public := constantTime.publicKey(x)
	return PrivateKey{Secret: encodeSecret(x), Public: public, Voucher: m.vouch(identity, public)}
}

// Deal returns a key for an identity as k shares, of which any t can sign, for
// 1 ≤ t ≤ k ≤ 255. Equal arguments give equal shares, so fresh shares need a
// fresh identity. The key is unrelated to that of [MasterKey.Extract], and to
// that of any other t or k.
func (m *MasterKey) Deal(identity []byte, t, k int) (Group, []Share, error) {
	if t < 1 || t > maxShares || k < t || k > maxShares {
		return Group{}, nil, fmt.Errorf("ibths: cannot deal %d of %d shares: need 1 <= t <= k <= %d", t, k, maxShares)
	}
	need, count := byte(t&maxShares), byte(k&maxShares)
	f := make([]*scalar, t)
	for degree := range need {
		f[degree] = m.derive(label{purposeDeal, need, count, degree}, identity)
	}
	public := constantTime.publicKey(f[0])
	group := Group{Threshold: t, Public: public, Voucher: m.vouch(identity, public), ShareKeys: make([]PublicKey, k)}
	shares := make([]Share, k)
	for i := range count {
		x := evaluate(f, i+1)
		shares[i] = Share{Index: int(i) + 1, Secret: encodeSecret(x)}
		group.ShareKeys[i] = constantTime.publicKey(x)
	}
	return group, shares, nil
}

// Vouch signs a message under the master key itself. The voucher adds up with
// other signatures, and costs [Verifier.VerifyVouched] no pairing of its own.
func (m *MasterKey) Vouch(message []byte) Signature {
	v := constantTime.sign(m.secret, message, voucherDST)
	return v.Bytes()
}

// String prints no secret.
func (m MasterKey) String() string { return fmt.Sprintf("ibths.MasterKey(public %x…)", m.public[:8]) }

// GoString prints no secret.
func (m MasterKey) GoString() string { return m.String() }

func (m *MasterKey) vouch(identity []byte, key PublicKey) Signature {
	c := constantTime.sign(m.secret, identityInput(identity, key), identityDST)
	return c.Bytes()
}

// derive samples by rejection, which needs no reduction and has no bias. Its
// running time tells only of the candidates that it threw away.
func (m *MasterKey) derive(l label, identity []byte) *scalar {
	for n := uint32(0); ; n++ {
		header := append([]byte(derivationTag), l.purpose, l.t, l.k, l.degree)
		mac := hmac.New(sha256.New, m.seed[:])
		mac.Write(binary.BigEndian.AppendUint32(header, n))
		mac.Write(identity)
		candidate := [32]byte(mac.Sum(nil))
		candidate[0] &= 0x7f
		if x, err := decodeSecret(candidate); err == nil {
			return x
		}
	}
}

// evaluate returns f(index), where f lists coefficients from degree 0 up.
func evaluate(f []*scalar, index byte) *scalar {
	var at, y scalar
	at.SetUint64(uint64(index))
	for _, c := range slices.Backward(f) {
		y.Mul(&y, &at)
		y.Add(&y, c)
	}
	return &y
}
