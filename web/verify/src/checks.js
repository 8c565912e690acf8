// Whether a decoded proof holds: checks 4 to 13 of the format.
import { bytesToHex } from "@noble/hashes/utils.js";
import { idText, timeText } from "./encoding.js";
import { rejected } from "./errors.js";
import { MAX_SKEW_MS } from "./limits.js";
import { checkReplicas, checkSuccessors } from "./range.js";
import { checkSignature } from "./signature.js";
import { checkQuotes } from "./strict.js";

/** @import { Certificate, Proof } from "./decode.js" */
/** @import { Wanted } from "./expect.js" */

/**
 * @param {import("./trust.js").Trust} trust
 * @param {Proof} proof
 * @param {Wanted} wanted
 */
export function checkProof(trust, proof, wanted) {
  checkNetwork(trust, proof.network);
  checkPath(proof);
  checkSuccessors(proof);
  if (proof.search.replicas) checkReplicas(proof, trust.replicas);
  checkCertificates(proof, proof.search.time);
  checkQuestion(proof, wanted);
  checkNonce(proof.search.nonce, wanted);
  if (wanted.now !== undefined) checkFresh(proof, wanted.now);
  checkSignature(trust, proof);
  if (proof.search.strict) checkQuotes(proof);
}

/**
 * @param {import("./trust.js").Trust} trust
 * @param {Uint8Array} bytes
 */
export function checkNetwork(trust, bytes) {
  const network = bytesToHex(bytes);
  if (network !== trust.network) {
    throw rejected(`the proof is from network ${network}, and the trust file is for ${trust.network}`);
  }
}

/** @param {Proof} proof */
function checkPath({ search, hops }) {
  if (hops.length === 0) throw rejected("the proof has no hops");
  const nodes = hops.map((hop) => hop.certificate.node);
  if (new Set(nodes).size < nodes.length) throw rejected("the path visits a node twice");
  const owner = hops[hops.length - 1].certificate;
  if (!covers(owner, search.target)) {
    throw rejected(`the last hop, ${idText(owner.node)}, does not own ${idText(search.target)}`);
  }
  if (nodes[0] !== search.initiator) throw rejected("the path does not begin at the initiator");
}

/**
 * @param {Certificate} certificate
 * @param {bigint} target
 */
function covers({ node, right }, target) {
  return node === right || BigInt.asUintN(64, target - node) < BigInt.asUintN(64, right - node);
}

/**
 * @param {Proof} proof
 * @param {number} time
 */
function checkCertificates({ hops, successors }, time) {
  for (const { certificate } of [...hops, ...successors]) {
    if (time < certificate.notBefore || time >= certificate.notAfter) {
      throw rejected(`the certificate of ${idText(certificate.node)} does not hold at ${timeText(time)}`);
    }
  }
}

/**
 * @param {Proof} proof
 * @param {Wanted} wanted
 */
function checkQuestion({ search }, { name, target, upper, strict }) {
  if (name !== undefined) throw rejected("the answer is not from the directory, and one for a name was expected");
  if (target !== undefined && target !== search.target) {
    throw rejected(`the proof is for ${idText(search.target)}, not ${idText(target)}`);
  }
  if (upper !== undefined && upper !== search.upper) {
    throw rejected(`the proof is not for a range up to ${idText(upper)}`);
  }
  if (strict && !search.strict) throw rejected("the proof is not of a strict search");
}

/**
 * @param {string} nonce
 * @param {Wanted} wanted
 */
export function checkNonce(nonce, wanted) {
  if (wanted.nonce !== undefined && wanted.nonce !== nonce) throw rejected("the proof has another nonce: it may be a replay");
}

/**
 * @param {Proof} proof
 * @param {number} now
 */
function checkFresh(proof, now) {
  checkSkew(proof.search.time, now);
  checkCertificates(proof, Math.max(now, proof.search.time));
}

/**
 * @param {number} time
 * @param {number} now
 */
export function checkSkew(time, now) {
  const age = now - time;
  if (Math.abs(age) > MAX_SKEW_MS) {
    const skew = `${Math.ceil(Math.abs(age) / 1000)} s ${age > 0 ? "behind" : "ahead of"}`;
    throw rejected(`the proof's time is ${skew} this clock: ask again, or check both clocks`);
  }
}
