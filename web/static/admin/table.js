import { html } from '../dom.js';

/**
 * A table with a row for each item.
 * @template T
 * @param {T[]} items
 * @param {Record<string, (item: T) => import('../dom.js').Child>} columns By title.
 * @param {string} empty What to say if there are no items.
 */
export function table(items, columns, empty) {
  if (items.length === 0) return html('p', { class: 'muted' }, empty);
  const row = (/** @type {T} */ item) =>
    html('tr', {}, ...Object.entries(columns).map(([title, cell]) => html('td', { 'data-title': title }, cell(item) || '–')));
  return html('table', {},
    html('thead', {}, html('tr', {}, ...Object.keys(columns).map((title) => html('th', { scope: 'col' }, title)))),
    html('tbody', {}, ...items.map(row)),
  );
}

/**
 * Text from a user, set apart so that its writing direction cannot reorder its surroundings.
 * @param {string} text
 */
export const userText = (text) => text && html('bdi', {}, text);
