// What is signed, and the equation: checks 11 and 12 of the format.
import { sha256 } from "@noble/hashes/sha2.js";
import { concatBytes, hexToBytes } from "@noble/hashes/utils.js";
import { decodeG1, decodeG2, g2, hashIdentity, hashMessage, hashVouched, pairingsCancel } from "./curve.js";
import { idBytes, idText, tag } from "./encoding.js";
import { rejected } from "./errors.js";

/** @import { Hop, Proof } from "./decode.js" */

/**
 * @param {import("./trust.js").Trust} trust
 * @param {Proof} proof
 */
export function checkSignature(trust, proof) {
  const signature = decodeG1(proof.signature);
  if (!signature) throw rejected("the signature is not a valid point");

  const signed = statements(proof);
  const pairs = signed.map(({ hop, message }) => ({ g2: jointKey(hop), g1: hashMessage(message) }));
  const identities = signed.map(({ hop }) => hashIdentities(proof.network, hop)).reduce((sum, point) => sum.add(point));
  pairs.push({ g1: identities, g2: trust.masterKey }, { g1: signature.negate(), g2 });
  if (!pairingsCancel(pairs)) throw rejected("the signature does not hold: the proof was changed or forged");
}

/**
 * Tells whether bytes are the sum of the signatures that these nodes made on one message, without their guards.
 * @param {import("./trust.js").Trust} trust
 * @param {{node: bigint, key: Uint8Array}[]} signers
 * @param {Uint8Array} message
 * @param {Uint8Array} bytes
 * @param {Uint8Array} [vouched] what the TTP vouches for, if its voucher is a part of the sum
 */
export function nodesSigned(trust, signers, message, bytes, vouched) {
  const signature = decodeG1(bytes);
  const keys = signers.map(({ key }) => decodeG2(key)).reduce((sum, key) => sum && key && sum.add(key));
  if (!signature || !keys || keys.is0()) return false;
  const identities = signers
    .map(({ node, key }) => hashIdentity(concatBytes(tag("node"), hexToBytes(trust.network), idBytes(node)), key))
    .concat(vouched ? [hashVouched(vouched)] : [])
    .reduce((sum, point) => sum.add(point));
  return pairingsCancel([{ g1: hashMessage(message), g2: keys }, { g1: identities, g2: trust.masterKey }, { g1: signature.negate(), g2 }]);
}

/**
 * Rebuilds what each hop and each successor signed.
 * @param {Proof} proof
 */
function statements({ network, search, hops, successors }) {
  const context = concatBytes(network, search.bytes);
  return [
    ...hops.map((hop, i) => ({
      hop,
      message: concatBytes(tag("transcript"), context, link(hops[i - 1]), link(hops[i + 1]), hop.certificate.bytes),
    })),
    ...successors.map((hop) => ({ hop, message: concatBytes(tag("successor"), context, hop.certificate.bytes) })),
  ];
}

/** @param {Hop | undefined} hop */
const link = (hop) => (hop ? concatBytes(Uint8Array.of(1), idBytes(hop.certificate.node)) : new Uint8Array(9));

/** @param {Hop} hop */
function jointKey({ certificate, nodeKey, guardsKey }) {
  const x = decodeG2(nodeKey);
  const y = decodeG2(guardsKey);
  if (!x || !y) throw rejected(`a key of ${idText(certificate.node)} is not a valid point`);
  const sum = x.add(y);
  // At infinity the message would drop out of the equation.
  if (sum.is0()) throw rejected(`the keys of ${idText(certificate.node)} cancel each other`);
  return sum;
}

/**
 * @param {Uint8Array} network
 * @param {Hop} hop
 */
function hashIdentities(network, { certificate, nodeKey, guardsKey }) {
  const id = idBytes(certificate.node);
  const node = concatBytes(tag("node"), network, id);
  const guards = concatBytes(tag("guards"), network, sha256(id), certificate.bytes);
  return hashIdentity(node, nodeKey).add(hashIdentity(guards, guardsKey));
}
