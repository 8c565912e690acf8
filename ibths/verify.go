package ibths

import (
	"crypto/sha256"
	"fmt"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	lru "github.com/hashicorp/golang-lru/v2"
)

// Signer is an identity and the key that it claims. The key needs no trust: a
// signature verifies only if the authority issued that key to that identity.
type Signer struct {
	Identity []byte
	Key      PublicKey
}

// Statement claims that each of Signers signed Message. Their keys add into one
// pairing. Anyone can add a signature to itself, so a caller that counts signers
// must see to it that they differ.
type Statement struct {
	Message []byte
	Signers []Signer
}

// Verifier checks signatures under one master key, and is made by
// [NewVerifier]. It is safe for concurrent use. Keep it: it remembers the
// decoded form of recent signers, though never a verdict.
type Verifier struct {
	master  bls.G2Affine
	signers *lru.Cache[[sha256.Size]byte, *signerPoints]
	lines   *lineCache
}

// signerPoints is shared through the cache, and so never modified.
type signerPoints struct {
	key bls.G2Affine // X
	hid bls.G1Affine // Hid(identity, X)
}

// NewVerifier returns a verifier that trusts the given master public key.
func NewVerifier(master PublicKey) (*Verifier, error) {
	p, err := master.decode()
	if err != nil {
		return nil, fmt.Errorf("master key: %w", err)
	}
	signers, err := lru.New[[sha256.Size]byte, *signerPoints](signerCacheSize)
	if err != nil {
		return nil, fmt.Errorf("ibths: signer cache: %w", err)
	}
	keys, err := lru.New[bls.G2Affine, *lines](lineCacheSize)
	if err != nil {
		return nil, fmt.Errorf("ibths: line cache: %w", err)
	}
	return &Verifier{master: p, signers: signers, lines: &lineCache{keys}}, nil
}

// Verify returns nil if sig is the aggregate of exactly the signatures that the
// statements claim. There must be a statement, and each must have a signer. It
// costs one final exponentiation and len(statements)+2 Miller loops, so bound
// the number of statements that come from a stranger.
func (v *Verifier) Verify(sig Signature, statements ...Statement) error {
	if len(statements) == 0 {
		return fmt.Errorf("%w: no statements", ErrSignature)
	}
	return v.verify(sig, bls.G1Jac{}, statements)
}

// VerifyVouched is [Verifier.Verify] for an aggregate that also has the
// [MasterKey.Vouch] of a message. With no statements, sig is that voucher alone.
func (v *Verifier) VerifyVouched(sig Signature, vouched []byte, statements ...Statement) error {
	hash := hashToG1(vouched, voucherDST)
	return v.verify(sig, *new(bls.G1Jac).FromAffine(&hash), statements)
}

// verify adds each signer's identity to hids, which is what the master key signed besides.
func (v *Verifier) verify(sig Signature, hids bls.G1Jac, statements []Statement) error {
	hashes := make([]bls.G1Affine, 0, len(statements)+2)
	keys := make([]bls.G2Affine, 0, len(statements)+2)
	for i, st := range statements {
		if len(st.Signers) == 0 {
			return fmt.Errorf("%w: statement %d has no signer", ErrSignature, i)
		}
		var key bls.G2Affine
		for j, s := range st.Signers {
			p, err := v.points(s)
			if err != nil {
				return fmt.Errorf("statement %d, key of signer %d: %w", i, j, err)
			}
			key.Add(&key, &p.key)
			hids.AddMixed(&p.hid)
		}
		// A key at infinity would drop the message from the equation.
		if key.IsInfinity() {
			return fmt.Errorf("%w: the keys of statement %d cancel out", ErrSignature, i)
		}
		hashes = append(hashes, hashToG1(st.Message, messageDST))
		keys = append(keys, key)
	}
	var hid bls.G1Affine
	hid.FromJacobian(&hids)
	return checkPairings(v.lines, sig, append(hashes, hid), append(keys, v.master))
}

// points files a signer under a digest, so that an entry's size does not depend
// on the length of the identity.
func (v *Verifier) points(s Signer) (*signerPoints, error) {
	input := identityInput(s.Identity, s.Key)
	digest := sha256.Sum256(input)
	if p, ok := v.signers.Get(digest); ok {
		return p, nil
	}
	key, err := s.Key.decode()
	if err != nil {
		return nil, err
	}
	p := &signerPoints{key: key, hid: hashToG1(input, identityDST)}
	v.signers.Add(digest, p)
	return p, nil
}
