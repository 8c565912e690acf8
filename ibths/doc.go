// Package ibths implements identity-based threshold signatures that aggregate.
//
// An authority makes a [MasterKey] and gives each identity either a whole key
// ([MasterKey.Extract]) or a key split into shares ([MasterKey.Deal]). Any
// number of signatures add up to one of 48 bytes ([Aggregate]). A [Verifier]
// needs only the master public key and, for each signer, its identity and the
// public key that travels with the signature. The authority can sign as anyone.
//
// # Equations
//
// The curve is BLS12-381, with signatures in G1 and keys in G2, whose generator
// is g2. The master secret is s.
//
//	Setup     P = s·g2
//	Extract   secret x, public key X = x·g2, voucher C = s·Hid(id, X)
//	Deal      the same, with x = f(0) for a polynomial f of degree t−1;
//	          share i is xᵢ = f(i), and its key is Xᵢ = xᵢ·g2
//	Sign      σ = C + x·Hmsg(m); a share signs σᵢ = xᵢ·Hmsg(m)
//	Check     e(σᵢ, g2) = e(Hmsg(m), Xᵢ)
//	Combine   σ = C + Σ λᵢ·σᵢ, with the Lagrange coefficients λᵢ of any t shares
//	Verify    e(σ, g2) = e(Σ Hid(id, X), P) · Π e(Hmsg(m), Σ X)
//	Vouch     V = s·Hvouch(m); in an aggregate, Hvouch(m) joins the sum of the Hid
//
// In Verify the first sum is over all signers, the product over statements, and
// the second sum over the signers of one statement. Adding keys is safe because
// each needs a voucher: nobody but the authority can choose a key that cancels
// another.
//
// Hid, Hmsg and Hvouch are the RFC 9380 suite BLS12381G1_XMD:SHA-256_SSWU_RO_:
//
//	Hid(id, X)   input X ‖ id, tag "SKIPGUARD-V1-ID-BLS12381G1_XMD:SHA-256_SSWU_RO_"
//	Hmsg(m)      input m,      tag "SKIPGUARD-V1-MSG-BLS12381G1_XMD:SHA-256_SSWU_RO_"
//	Hvouch(m)    input m,      tag "SKIPGUARD-V1-VOUCH-BLS12381G1_XMD:SHA-256_SSWU_RO_"
//
// Messages are signed as given. Binding them to a purpose and a network is the
// caller's job.
//
// # Encodings
//
// Points use the compressed ZCash encoding and no other. Each is checked when
// it is used: it must be canonical, in the prime-order subgroup, and not the
// identity. Secrets are big-endian integers from 1 to r−1, where r is the order
// of the groups.
//
// # Derivation
//
// All secrets follow from the seed, so the authority stores nothing else. Each
// is the first value, for n = 0, 1, 2, …, of
//
//	HMAC-SHA-256(seed, "SKIPGUARD-V1-KEY" ‖ purpose ‖ t ‖ k ‖ j ‖ n ‖ id)
//
// that lies between 1 and r−1 once its top bit is cleared. The counter n takes
// four bytes, big-endian; purpose, t, k and j take one each. The purpose is 1
// for s, 2 for an extracted x, and 3 for the coefficient of degree j in a (t, k)
// dealing. Fields that do not apply are zero, and s has an empty id.
//
// # Implementations
//
// Secrets pass only through constant-time code: blst when cgo is on, circl
// otherwise. Both give the same bytes. Public values go through gnark-crypto.
//
// On x86-64, blst by default needs the ADX instructions (Intel since Broadwell,
// AMD since Zen) and stops the program at start without them. Go lets no package
// set the C flags of another, so build a binary for other machines in one of
// these ways:
//
//	CGO_CFLAGS="-O2 -D__BLST_PORTABLE__" go build   # blst, detects ADX at run time
//	CGO_ENABLED=0 go build                          # circl
package ibths
