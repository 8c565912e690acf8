// The list of shards: the worst first, filtered, and a page at a time.

import { byId, count, fill, html, localTime, sentence } from '../dom.js';
import { listShards, shardName } from '../shards.js';
import { askToRecover, showMissing } from './recover.js';
import { table } from './table.js';

/** @typedef {import('../shards.js').Shard} Shard */
/** @typedef {import('./main.js').Attempt} Attempt */

const PAGE_SIZE = 20;
const WORST_FIRST = ['unavailable', 'degraded', 'moving', 'healthy'];

const stateFilter = byId('shard-state', HTMLSelectElement);
const textFilter = byId('shard-filter', HTMLInputElement);

/** @type {Shard[]} All of them, or one that needs the operator could hide on a later page. */
let shards = [];
let page = 0;

/** @param {Attempt} attempt */
export async function loadShards(attempt) {
  shards = (await listShards()).sort((a, b) => WORST_FIRST.indexOf(a.state) - WORST_FIRST.indexOf(b.state));
  const counts = WORST_FIRST.map((state) => ({ state, n: shards.filter((shard) => shard.state === state).length }));
  fill(byId('shards-summary', HTMLElement), counts.filter(({ n }) => n > 0).map(({ state, n }) => `${n} ${state}`).join(', '));
  const [{ n: down }] = counts;
  fill(byId('shards-alert', HTMLElement), down > 0 && html('a', { href: '#shards-title' }, `${count(down, 'shard')} of ${shards.length} ${down === 1 ? 'is' : 'are'} unavailable.`));
  draw(attempt);
}

export function forgetShards() {
  shards = [];
  for (const id of ['shards', 'shards-summary', 'shards-alert']) fill(byId(id, HTMLElement));
}

/**
 * Bits match the shards that have names with that prefix, and other text a replica's ID.
 * @param {Shard} shard
 */
function matches({ prefix, replicas, state }) {
  if (stateFilter.value && state !== stateFilter.value) return false;
  const text = textFilter.value.trim().toLowerCase().replace(/\*$/, '');
  if (/^[01]*$/.test(text)) return prefix.startsWith(text) || text.startsWith(prefix);
  return replicas.some((id) => id.startsWith(text) || id.startsWith(`0x${text}`));
}

/** @param {Attempt} attempt */
function draw(attempt) {
  const found = shards.filter(matches);
  const last = Math.max(Math.ceil(found.length / PAGE_SIZE) - 1, 0);
  page = Math.min(Math.max(page, 0), last);
  const before = page * PAGE_SIZE;
  const shown = found.slice(before, before + PAGE_SIZE);
  fill(byId('shards', HTMLElement), table(shown, {
    Prefix: (shard) => html('code', {}, shardName(shard)),
    Epoch: ({ epoch }) => String(epoch),
    Replicas: ({ replicas, missing }) => replicas.length > 0 && html('div', { class: 'replicas' },
      ...replicas.map((id) => html('code', { title: id, class: missing.includes(id) && 'missing' }, id.slice(2, 8)))),
    State: ({ state }) => html('span', { class: 'state', 'data-state': state }, state),
    Detail: detail,
    Action: (shard) => shard.state !== 'healthy' &&
      html('button', { type: 'button', 'aria-label': `Recover shard ${shardName(shard)}`, click: () => askToRecover(shard, attempt, () => loadShards(attempt)) }, 'Recover'),
  }, 'No shard matches.'));

  byId('shard-pages', HTMLElement).hidden = last === 0;
  fill(byId('shards-shown', HTMLElement), `${before + 1} to ${before + shown.length} of ${found.length}, worst first`);
  // A button that is disabled on the last page would drop the keyboard focus.
  byId('shards-previous', HTMLElement).ariaDisabled = String(page === 0);
  byId('shards-next', HTMLElement).ariaDisabled = String(page === last);
}

/** @param {Shard} shard */
function detail(shard) {
  const parts = [
    shard.detail && html('p', {}, sentence(shard.detail)),
    showMissing(shard),
    shard.recovered && html('p', { class: 'warning' }, html('b', {}, 'Recovered with loss'), ` on ${localTime(shard.recovered)}.`),
  ];
  return parts.some(Boolean) && html('div', { class: 'stack' }, ...parts);
}

/** @param {Attempt} attempt */
export function setUpShards(attempt) {
  const turn = (/** @type {number} */ to) => {
    page = to;
    draw(attempt);
  };
  for (const filter of [stateFilter, textFilter]) filter.addEventListener('input', () => turn(0));
  byId('shards-previous', HTMLElement).addEventListener('click', () => turn(page - 1));
  byId('shards-next', HTMLElement).addEventListener('click', () => turn(page + 1));
}
