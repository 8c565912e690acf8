package ibths

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"
)

var (
	// ErrEncoding reports a malformed point, secret, share index or group.
	// Discard the input: it is invalid whatever the message.
	ErrEncoding = errors.New("ibths: invalid encoding")

	// ErrSignature reports well-formed input that does not prove what is
	// claimed. Treat the statements as unsigned.
	ErrSignature = errors.New("ibths: invalid signature")
)

// PublicKey is a compressed point of G2. It is checked when used.
type PublicKey [96]byte

// Signature is a compressed point of G1. It is checked when used.
type Signature [48]byte

const (
	identityDST = "SKIPGUARD-V1-ID-BLS12381G1_XMD:SHA-256_SSWU_RO_"
	messageDST  = "SKIPGUARD-V1-MSG-BLS12381G1_XMD:SHA-256_SSWU_RO_"
	voucherDST  = "SKIPGUARD-V1-VOUCH-BLS12381G1_XMD:SHA-256_SSWU_RO_"
)

// The top bits of an encoded point.
const (
	flagCompressed = 0x80
	flagInfinity   = 0x40
)

func (k PublicKey) decode() (p bls.G2Affine, err error) {
	err = decodePoint(&p, k[:])
	return p, err
}

func (s Signature) decode() (p bls.G1Affine, err error) {
	err = decodePoint(&p, s[:])
	return p, err
}

// addend decodes a point that is only added to others. It spares the subgroup
// check, which costs three times the rest: no secret touches the point, and a
// sum is checked when it is verified.
func (s Signature) addend() (p bls.G1Affine, err error) {
	if s[0]&(flagCompressed|flagInfinity) != flagCompressed {
		return p, errFlags
	}
	if err := bls.NewDecoder(bytes.NewReader(s[:]), bls.NoSubgroupChecks()).Decode(&p); err != nil {
		return p, fmt.Errorf("%w: %w", ErrEncoding, err)
	}
	return p, nil
}

var errFlags = fmt.Errorf("%w: not a compressed, finite point", ErrEncoding)

// decodePoint is the only way in for a point that is paired. SetBytes checks the
// range of x, the curve and the subgroup, but would accept infinity, with which
// anything verifies.
func decodePoint(p interface{ SetBytes([]byte) (int, error) }, b []byte) error {
	if b[0]&(flagCompressed|flagInfinity) != flagCompressed {
		return errFlags
	}
	if _, err := p.SetBytes(b); err != nil {
		return fmt.Errorf("%w: %w", ErrEncoding, err)
	}
	return nil
}

// ownPoint reads an uncompressed point that this process has just computed, and
// so spares the square root and the subgroup check.
func ownPoint(xy []byte) (p bls.G1Affine) {
	p.X.SetBytes(xy[:fp.Bytes])
	p.Y.SetBytes(xy[fp.Bytes:])
	return p
}

// identityInput is unambiguous because the key has a fixed width.
func identityInput(identity []byte, key PublicKey) []byte {
	return slices.Concat(key[:], identity)
}

func hashToG1(input []byte, dst string) bls.G1Affine {
	p, err := bls.HashToG1(input, []byte(dst))
	if err != nil {
		panic(err) // Only a tag over 255 bytes fails, and ours are constants.
	}
	return p
}
