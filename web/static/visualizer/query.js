// A search of any kind: how it is read, written into a URL, and made.

import { request } from '../api.js';
import { FIRST_ID, LAST_ID, parseID, randomHex } from '../id.js';
import { check } from './checker.js';

/** @typedef {import('../id.js').ID} ID */
/** @typedef {{via?: ID} & ({kind: 'search', target: ID, strict?: 'true'} | {kind: 'range', lower: ID, upper: ID} | {kind: 'name', prefix: string} | {kind: 'record', name: string})} Query */

/**
 * Reads a query from the fields of the form, which a shared URL has too.
 * @param {Record<string, string | undefined>} fields
 * @returns {Query}
 */
export function parseQuery({ kind = 'search', target = '', lower = '', upper = '', prefix = '', name = '', strict = 'false', via: initiator }) {
  const via = initiator ? parseID(initiator) : undefined;
  // A link that means to be strict must never give a normal search.
  if (strict !== 'true' && strict !== 'false') throw new Error('“strict” is true or false');
  if (kind === 'search') return { kind, target: parseID(target.trim() || `0x${randomHex(8)}`), strict: strict === 'true' ? strict : undefined, via };
  if (strict === 'true') throw new Error('only a search for the owner of an ID can be strict');
  if (kind === 'record') return { kind, name: parseName(name), via };
  if (kind === 'name') {
    if (!/^[01]{1,64}$/.test(prefix.trim())) throw new Error('a prefix of a name ID is 1 to 64 bits, like 0110');
    return { kind, prefix: prefix.trim(), via };
  }
  if (kind !== 'range') throw new Error('the kind of a search is search, range, name or record');
  const ends = { lower: parseID(lower.trim() || FIRST_ID), upper: parseID(upper.trim() || LAST_ID) };
  if (ends.lower > ends.upper) throw new Error('“From” is above “To”: swap them, as a range does not wrap around the ring');
  return { kind, ...ends, via };
}

/** @param {string} text The name of a record. */
export function parseName(text) {
  const name = text.normalize('NFC');
  if (!/^[^\p{Cc}\p{Cs}]+$/u.test(name) || new TextEncoder().encode(name).length > 255) throw new Error('a name is 1 to 255 bytes of text, with no control characters');
  return name;
}

/** @param {Query} query */
export function linkTo(query) {
  const fields = Object.entries(query).flatMap(([name, value]) => (value ? [[name, value]] : []));
  return `${location.origin}${location.pathname}?${new URLSearchParams(fields)}`;
}

/**
 * Makes a search with a fresh nonce, and checks that the answer is to it.
 * @param {Query} query
 * @param {number} [limit] The size of a range's page.
 * @returns {Promise<{text: string, verdict: import('./checker.js').Verdict}>}
 */
export async function ask(query, limit) {
  const nonce = randomHex(16);
  const { path, params, expect, fields } = plan(query, limit);
  const text = await request(path, { params: { ...params, nonce } });
  const verdict = await check(text, { ...expect, nonce, now: Date.now() });
  // No signature covers the kind of a name answer or its prefix.
  const proven = new Map(Object.entries(verdict.answer ?? fields));
  if (Object.entries(fields).every(([name, value]) => proven.get(name) === value)) return { text, verdict };
  return { text, verdict: { basis: verdict.basis, reason: 'the answer is to another question' } };
}

/**
 * The request for a query, what the verifier should expect, and the fields that the answer must have.
 * @param {Query} query
 * @param {number} [limit]
 */
function plan(query, limit) {
  const { kind, via } = query;
  switch (kind) {
    case 'search': {
      const expect = { target: query.target, strict: Boolean(query.strict) };
      return { path: `/v1/search/${query.target}`, params: { from: via, strict: query.strict }, expect, fields: { kind, ...expect } };
    }
    case 'name':
      return { path: `/v1/names/${query.prefix}`, params: { from: via }, expect: {}, fields: { kind, prefix: query.prefix } };
    case 'record':
      // In the path, the browser would resolve the names . and ..
      return { path: '/v1/records/', params: { name: query.name, format: '2', from: via }, expect: { name: query.name }, fields: { kind, name: query.name } };
    case 'range': {
      const ends = { from: query.lower, to: query.upper };
      return { path: '/v1/range', params: { ...ends, via, limit: limit?.toString() }, expect: { target: ends.from, upper: ends.to }, fields: { kind, ...ends } };
    }
  }
}
