// Puts answers and hops into plain words, and claims no more than a proof shows.

import { count, html, localTime } from '../dom.js';
import { shardName } from '../shards.js';

/** @typedef {import('./checker.js').Answer} Answer */

/** @type {Record<import('./checker.js').Basis, string>} */
export const CHECKED = {
  node: 'Checked by the node, not in this browser: this build has no browser verifier. That is only the node’s word.',
  'node-evidence': 'Checked by the node, as this browser does not judge evidence. That is only the node’s word: run “skipguard verify” for your own.',
  browser: 'Checked in this browser, against trust parameters that came from the node.',
  'own-trust': 'Checked in this browser, against your own trust file.',
};

/** @param {string} text */
const code = (text) => html('code', {}, text);

/**
 * What a verified answer proves.
 * @param {Answer} answer
 */
export function claim(answer) {
  if (answer.kind === 'record' || answer.kind === 'receipt') return recordClaim(answer);
  if (answer.kind === 'range') {
    const end = answer.next ? [' to just below ', code(answer.next)] : [' to ', code(answer.to)];
    return [`The network had exactly ${count(answer.nodes.length, 'member')} from `, code(answer.from), ...end, answer.next ? '. More follow.' : '.'];
  }
  if (answer.kind === 'name') {
    return [code(answer.owner), ' was a member, and its name ID begins with ', code(answer.prefix ?? ''), '. Others may match too.'];
  }
  if (answer.exact) return [code(answer.owner), ' was a member, and so the owner of its own ID.'];
  return [code(answer.owner), ' was the owner of ', code(answer.target), ', an ID that no member had.'];
}

/** @param {import('./checker.js').RecordAnswer} answer */
function recordClaim({ kind, name, present, deleted, expires, replicas, signers, shard }) {
  const quorum = [`${signers.length} of the ${replicas.length} replicas of `, html('bdi', {}, code(name))];
  if (kind === 'receipt') return [...quorum, ` signed that they had stored ${deleted ? 'its deletion' : 'this record'}.`];
  if (present) return [...quorum, ' signed that they held this record, which its publisher signed too.'];
  const unknown = shard?.recovered ? 'they held no record of it' : 'nobody has published it';
  const cause = expires ? 'its record had expired' : unknown;
  return [...quorum, ` signed that it was absent: ${deleted ? 'its publisher deleted it' : cause}.`];
}

/**
 * What an answer does not prove if its shard was recovered with loss.
 * @param {Answer} answer
 */
export function warnOfLoss(answer) {
  if (!('shard' in answer) || !answer.shard?.recovered) return undefined;
  return html('p', { class: 'warning' },
    html('b', {}, 'Records may have been lost. '),
    'An operator recovered shard ', code(shardName(answer.shard)), ` on ${localTime(answer.shard.recovered)}, without enough of its replicas. `,
    'Writes from before then may be missing: a name may be absent, have an older value, or have passed to another publisher.',
  );
}

/**
 * What the quotes of a strict answer add to its claim.
 * @param {Answer} answer
 */
export function explainCounters(answer) {
  if (!('quotes' in answer) || !answer.quotes) return undefined;
  const [owner, right] = answer.quotes;
  return [
    `Strict: for this very search, the owner’s TPM signed its counter, ${owner.counter}, and the TPM of its right neighbour `, code(right.node), ` signed ${right.counter}. `,
    'Each equals the counter in that node’s certificate. A node raises its counter when its neighbours on level 0 change, so an old answer could pass only if both kept theirs still.',
  ];
}

/**
 * A hop in a few words, and its transcript in a few sentences.
 * @param {Answer} answer
 * @param {number} step
 * @param {import('./layout.js').Layout} layout
 */
export function explainHop(answer, step, layout) {
  const { node, from, to } = answer.hops[step];
  const goal = answer.kind === 'range' ? 'the range’s lower end' : 'the target';
  const arrival = from ? `It got the search from ${layout.short(from)}.` : 'It began the search.';
  if (!to) {
    const successors = answer.kind === 'range' && answer.nodes.length > 0 ? ' Each member of the range then signed with its guards, and their certificates name each other as neighbours.' : '';
    return {
      brief: 'owner',
      story: `${arrival} Its certificate shows that ${goal} lies from its own ID up to its right neighbour’s, so the search ends here. It signed that, and so did its three guards.${successors}`,
    };
  }
  // The level is not signed: it is read off the picture.
  const link = layout.link(node, to);
  const where = link ? `, its neighbour on level ${link.ring.level}${link.around ? ' around the end of the ring' : ''}` : '';
  return {
    brief: `to ${layout.short(to)}`,
    story: `${arrival} It does not own ${goal}, so it passed the search to ${layout.short(to)}${where}. Its three guards found the same next hop in their copies of its table, and signed with it.`,
  };
}
