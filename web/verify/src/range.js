// The successors of a proof, and what they show.
import { idText } from "./encoding.js";
import { rejected } from "./errors.js";

/** @import { Proof } from "./decode.js" */

/**
 * Checks that the successors follow the owner with nobody left out.
 * @param {Proof} proof
 */
export function checkSuccessors({ search, hops, successors }) {
  let before = hops[hops.length - 1].certificate;
  let reached = search.target;
  for (const { certificate } of successors) {
    const { node, left } = certificate;
    if (before.right !== node || left !== before.node) {
      throw rejected(`${idText(before.node)} and ${idText(node)} are not neighbours: a node may be left out`);
    }
    if (search.upper !== null && (node <= reached || node > search.upper)) {
      throw rejected(`${idText(node)} is out of order, or outside the range`);
    }
    before = certificate;
    reached = node;
  }
}

/** @param {Proof} proof */
export const replicasOf = ({ hops, successors }) => [hops[hops.length - 1], ...successors];

/**
 * Checks that a proof lists as many replicas as the network keeps, or all of its members.
 * @param {Proof} proof
 * @param {number} wanted
 */
export function checkReplicas(proof, wanted) {
  const listed = replicasOf(proof).map((hop) => hop.certificate);
  if (new Set(listed.map(({ node }) => node)).size < listed.length) throw rejected("a replica is listed twice");
  const wholeRing = listed[listed.length - 1].right === listed[0].node;
  if (listed.length > wanted || (listed.length < wanted && !wholeRing)) {
    throw rejected(`the proof lists ${listed.length} replicas, and the network has ${wanted}`);
  }
}

/**
 * Gives the members that a checked range proof shows, and where the next page begins.
 * @param {Proof} proof
 * @param {bigint} upper
 */
export function rangeResult({ search, hops, successors }, upper) {
  const owner = hops[hops.length - 1].certificate;
  const nodes = successors.map((hop) => hop.certificate.node);
  if (owner.node === search.target) nodes.unshift(owner.node);
  const reached = nodes.at(-1) ?? search.target;
  const { right } = successors.at(-1)?.certificate ?? owner;
  return { nodes, next: reached < right && right <= upper ? right : null };
}
