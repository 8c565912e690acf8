// Short IDs that select their node when pressed.

import { html } from '../dom.js';
import { GUARD_MARKS } from './draw-search.js';

/** @typedef {import('../id.js').ID} ID */
/** @typedef {{layout: import('./layout.js').Layout, reveal: (id: ID) => void}} Context */

/**
 * @param {Context} context
 * @param {ID} id
 */
export function chip({ layout, reveal }, id) {
  return html('button', { type: 'button', class: 'id', title: id, 'data-key': id, disabled: !layout.member(id), click: () => reveal(id) }, layout.short(id));
}

/**
 * @param {Context} context
 * @param {ID[]} ids
 */
export function chips(context, ids) {
  return ids.length > 0 ? html('div', { class: 'chips' }, ...ids.map((id) => chip(context, id))) : 'none';
}

/**
 * @param {Context} context
 * @param {ID[]} guards Main, left and right.
 */
export function guardChips(context, guards) {
  const marked = guards.map((id, i) =>
    html('span', { class: 'guard-chip' }, html('b', { class: 'mark', title: `${['main', 'left', 'right'][i]} guard` }, GUARD_MARKS[i]), chip(context, id)),
  );
  return marked.length > 0 ? html('div', { class: 'chips' }, ...marked) : 'none';
}
