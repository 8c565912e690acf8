// Learns who the members are. The demo lists its nodes; a real node knows only
// itself, so the others come from verified range searches.

import { requestJSON } from '../api.js';
import { count, sentence } from '../dom.js';
import { FIRST_ID, LAST_ID, nameOf } from '../id.js';
import { MEMBER_PAGES, MEMBER_PAGE_SIZE } from './limits.js';
import { ask } from './query.js';

/** @typedef {import('../id.js').ID} ID */
/**
 * @typedef {object} Member Those known only from a proof have no table.
 * @property {ID} id
 * @property {string} name
 * @property {string} state
 * @property {string} [hardware]
 * @property {string} [address]
 * @property {{left: ID, right: ID}[]} [table]
 * @property {ID[]} [guards]
 * @property {ID[]} [wards]
 * @property {ID[]} [shunned]
 * @property {number} [refusals]
 * @property {string} [mode] Only in the demo.
 * @property {{version: number, not_after: string} | null} [certificate]
 */
/** @typedef {{id: ID, state: string}} Stopped */
/** @typedef {{demo: boolean, self: ID | null, members: Member[], stopped: Stopped[], provable: string[], caveats: string[], failed: boolean}} Network */

/**
 * @param {(soFar: Network) => void} [onProgress] Called before each page of members.
 * @returns {Promise<Network>}
 */
export async function loadNetwork(onProgress) {
  /** @type {{demo: boolean, self: ID | null, nodes: Member[], stopped?: Stopped[], provable?: string[]}} */
  const { demo, self, nodes, stopped = [], provable = [] } = await requestJSON('/v1/graph');
  const network = { demo, self, members: sorted(nodes), stopped, provable, caveats: /** @type {string[]} */ ([]), failed: false };
  if (demo) return network;

  /** @type {{node: ID, hardware?: string, guards?: ID[]}[]} */
  const found = [];
  try {
    /** @type {ID | null} */
    let lower = FIRST_ID;
    for (let page = 0; lower && page < MEMBER_PAGES; page++) {
      onProgress?.(await withProven({ ...network, caveats: ['Fetching the members by verified range searches…'] }, found));
      /** @type {import('./checker.js').Verdict} */
      const verdict = (await ask({ kind: 'range', lower, upper: LAST_ID }, MEMBER_PAGE_SIZE)).verdict;
      if (!verdict.answer) throw new Error(`the list of members did not verify: ${verdict.reason}`);
      if (verdict.answer.kind !== 'range') break;
      found.push(...verdict.answer.nodes.map((node) => ({ node })), ...verdict.answer.hops, ...verdict.answer.successors);
      lower = verdict.answer.next;
    }
    if (lower) network.caveats.push(`The picture is partial: from ${lower} up it has only the members that searches met, so its rings skip the others.`);
  } catch (error) {
    network.failed = true;
    network.caveats.push(`The picture is partial, with ${count(new Set([self, ...found.map((f) => f.node)]).size, 'node')}. ${sentence(error)}`);
  }
  if (!crypto.subtle) network.caveats.push('Only level 0 is drawn: this browser computes name IDs only on HTTPS or localhost.');
  return withProven(network, found);
}

/**
 * Adds members that a proof has shown.
 * @param {Network} network
 * @param {{node: ID, hardware?: string, guards?: ID[]}[]} proven
 * @returns {Promise<Network>}
 */
export async function withProven(network, proven) {
  const members = new Map(network.members.map((member) => [member.id, member]));
  for (const { node: id, hardware, guards } of proven) {
    if (id !== network.self) members.set(id, { id, hardware, guards, state: 'active', name: members.get(id)?.name ?? (await nameOf(id)) });
  }
  return { ...network, members: sorted([...members.values()]) };
}

/** @param {Member[]} members */
const sorted = (members) => members.sort((a, b) => (a.id < b.id ? -1 : 1));
