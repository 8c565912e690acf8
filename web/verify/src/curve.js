// Points and hashes on BLS12-381.
import { bls12_381 as bls } from "@noble/curves/bls12-381.js";
import { concatBytes } from "@noble/hashes/utils.js";

/** @typedef {typeof bls.G1.Point.BASE} G1 */
/** @typedef {typeof bls.G2.Point.BASE} G2 */

const SUITE = "BLS12381G1_XMD:SHA-256_SSWU_RO_";

/** The generator of G2. */
export const g2 = bls.G2.Point.BASE;

/** @param {Uint8Array} bytes */
export const decodeG1 = (bytes) => decodePoint(bls.G1.Point, bytes);

/** @param {Uint8Array} bytes */
export const decodeG2 = (bytes) => decodePoint(bls.G2.Point, bytes);

/**
 * Gives null unless bytes are the one encoding of a point of the subgroup other than infinity.
 * @template {G1 | G2} P
 * @param {{fromBytes(bytes: Uint8Array): P}} group
 * @param {Uint8Array} bytes
 * @returns {P | null}
 */
function decodePoint(group, bytes) {
  // The library checks the range of x, the curve and the subgroup, but
  // also takes infinity and uncompressed points.
  if ((bytes[0] & 0xc0) !== 0x80) return null;
  try {
    return group.fromBytes(bytes);
  } catch {
    return null;
  }
}

/**
 * @param {Uint8Array} identity
 * @param {Uint8Array} key
 * @returns {G1}
 */
export const hashIdentity = (identity, key) =>
  bls.G1.hashToCurve(concatBytes(key, identity), { DST: `SKIPGUARD-V1-ID-${SUITE}` });

/**
 * @param {Uint8Array} message
 * @returns {G1}
 */
export const hashMessage = (message) => bls.G1.hashToCurve(message, { DST: `SKIPGUARD-V1-MSG-${SUITE}` });

/**
 * @param {Uint8Array} message
 * @returns {G1}
 */
export const hashVouched = (message) => bls.G1.hashToCurve(message, { DST: `SKIPGUARD-V1-VOUCH-${SUITE}` });

/**
 * Tells whether the product of the pairings is one.
 * @param {{g1: G1, g2: G2}[]} pairs
 */
export function pairingsCancel(pairs) {
  const { Fp12 } = bls.fields;
  return Fp12.eql(bls.pairingBatch(pairs), Fp12.ONE);
}
