// Answers in the API's JSON shape, built from a checked proof alone.
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex } from "@noble/hashes/utils.js";
import { idBytes, idText, timeText, toBase64 } from "./encoding.js";
import { rejected } from "./errors.js";
import { rangeResult, replicasOf } from "./range.js";
import { quoted } from "./strict.js";

/** @import { Hop, Proof } from "./decode.js" */

/** @typedef {{node: string, hardware: "tpm" | "software", guards: string[]}} Signers */
/** @typedef {Signers & {from: string | null, to: string | null}} AnswerHop */
/** @typedef {{strict: boolean, quotes?: {node: string, counter: string}[]}} Strictness */
/** @typedef {{network: string, time: string, nonce: string, hops: AnswerHop[], proof: string}} Common */
/** @typedef {Common & Strictness & {kind: "search", target: string, owner: string, exact: boolean}} SearchAnswer */
/** @typedef {Omit<SearchAnswer, "kind"> & {kind: "name", prefix: string, name: string}} NameAnswer */
/** @typedef {{kind: "range", from: string, to: string, nodes: string[], next: string | null}} Range */
/** @typedef {Common & Range & {successors: Signers[]}} RangeAnswer */
/** @typedef {Common & {kind: "replicas", target: string, replicas: string[]}} ReplicasAnswer */

/**
 * @param {Proof} proof
 * @returns {SearchAnswer}
 */
export function searchAnswer(proof) {
  const { search, hops } = proof;
  if (search.upper !== null) throw rejected("the answer is not a range, but its proof is");
  if (search.replicas) throw rejected("the proof is not that of a search for an owner");
  const owner = hops[hops.length - 1].certificate.node;
  return {
    kind: "search",
    target: idText(search.target),
    owner: idText(owner),
    exact: owner === search.target,
    strict: search.strict,
    ...(search.strict && {
      quotes: quoted(proof).map(({ node, tpm }) => ({ node: idText(node), counter: String(tpm?.counter) })),
    }),
    ...common(proof),
  };
}

/**
 * @param {Proof} proof
 * @param {string} prefix
 * @returns {NameAnswer}
 */
export function nameAnswer(proof, prefix) {
  const answer = searchAnswer(proof);
  if (!answer.exact) throw rejected(`no member has the ID ${answer.target}`);
  const nameID = sha256(idBytes(BigInt(answer.owner)));
  const name = Array.from(nameID.subarray(0, 8), (byte) => byte.toString(2).padStart(8, "0")).join("");
  if (!name.startsWith(prefix)) throw rejected(`the name of ${answer.owner} does not begin with ${prefix}`);
  return { ...answer, kind: "name", prefix, name };
}

/**
 * @param {Proof} proof
 * @returns {RangeAnswer}
 */
export function rangeAnswer(proof) {
  const { target, upper } = proof.search;
  if (upper === null) throw rejected("the answer is a range, but its proof is not");
  const { nodes, next } = rangeResult(proof, upper);
  return {
    kind: "range",
    from: idText(target),
    to: idText(upper),
    nodes: nodes.map(idText),
    next: next === null ? null : idText(next),
    successors: proof.successors.map(signers),
    ...common(proof),
  };
}

/**
 * @param {Proof} proof
 * @returns {ReplicasAnswer}
 */
export function replicasAnswer(proof) {
  const replicas = replicasOf(proof).map((hop) => idText(hop.certificate.node));
  return { kind: "replicas", target: idText(proof.search.target), replicas, ...common(proof) };
}

/**
 * @param {Proof} proof
 * @returns {Common}
 */
function common({ bytes, network, search, hops }) {
  const path = hops.map(signers);
  return {
    network: bytesToHex(network),
    time: timeText(search.time),
    nonce: search.nonce,
    hops: path.map((hop, i) => ({
      ...hop,
      from: path[i - 1]?.node ?? null,
      to: path[i + 1]?.node ?? null,
    })),
    proof: toBase64(bytes),
  };
}

/**
 * @param {Hop} hop
 * @returns {Signers}
 */
function signers({ certificate: { node, tpm, guards } }) {
  return { node: idText(node), hardware: tpm ? "tpm" : "software", guards: guards.map(idText) };
}
