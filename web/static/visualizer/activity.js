// The list of recent events.

import { byId, count, html } from '../dom.js';
import { ACTIVITY_LINES } from './limits.js';

/** @type {Map<string, string>} The state last listed for a node: most of its events leave that as it is. */
const listed = new Map();
/** @type {Set<string>} Many nodes shun the same one, and one line tells of it. */
const shunned = new Set();

/**
 * @param {import('./events.js').LiveEvent} event
 * @param {import('./layout.js').Layout} layout
 */
export function listEvent(event, layout) {
  if (event.type === 'dropped') add(`Missed ${count(event.count, 'event')}`);
  if (event.type === 'search') {
    const what = { range: 'Range search', name: 'Name search' }[event.kind] ?? `Search for ${layout.short(event.target ?? '')}`;
    const outcome = event.verdict === 'verified' ? `verified, ${count(event.hops?.length ?? 0, 'hop')}` : event.verdict.replaceAll('-', ' ');
    add(`${what}: ${outcome}`);
  }
  if (event.type !== 'membership') return;
  for (const id of event.shunned) {
    if (!shunned.has(id)) add(`Node ${layout.short(event.node)} shuns ${layout.short(id)}`);
    shunned.add(id);
  }
  if (event.state !== (listed.get(event.node) ?? layout.member(event.node)?.state)) {
    listed.set(event.node, event.state);
    add(`Node ${layout.short(event.node)} ${event.state === 'left' ? 'has' : 'is'} ${event.state}`);
  }
}

/** @param {string} text */
function add(text) {
  const list = byId('activity', HTMLElement);
  list.prepend(html('li', {}, html('time', {}, new Date().toLocaleTimeString()), text));
  list.children[ACTIVITY_LINES]?.remove();
}
