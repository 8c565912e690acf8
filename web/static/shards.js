// The directory's shards, as the TTP reports them.

import { requestJSON } from './api.js';
import { token } from './token.js';

/**
 * @typedef {object} Shard
 * @property {string} prefix Bits; empty for the only shard.
 * @property {number} epoch
 * @property {import('./id.js').ID[]} replicas
 * @property {string} state
 * @property {import('./id.js').ID[]} missing The replicas that would bring it back.
 * @property {boolean} writable
 * @property {string | null} recovered When loss was last accepted.
 * @property {string} detail
 */

/** @param {{prefix: string}} shard */
export const shardName = ({ prefix }) => `${prefix}*`;

/** Fetches all of them, in order of prefix. It takes the admin token. */
export async function listShards() {
  /** @type {Shard[]} */
  const shards = [];
  /** @type {string | undefined} */
  let after;
  do {
    const page = await requestJSON('/v1/admin/shards', { token: token(), params: { after } });
    shards.push(...page.shards);
    after = page.next;
  } while (after);
  return shards;
}
