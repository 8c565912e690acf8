// A list that the TTP gives newest first, and that grows by a page on request.

import { requestJSON } from '../api.js';
import { byId, html, refill } from '../dom.js';
import { token } from '../token.js';

const PAGE_SIZE = 50;

/**
 * @template T
 * @param {string} name Both the last part of its route, and the ID of its element.
 * @param {string} field Where a reply has the items.
 * @param {(items: T[]) => HTMLElement} draw
 * @returns {(attempt: import('./main.js').Attempt) => Promise<void>} Shows the newest page.
 */
export function historyLoader(name, field, draw) {
  /**
   * @param {import('./main.js').Attempt} attempt
   * @param {T[]} newer Those already shown.
   * @param {string} [after]
   */
  async function load(attempt, newer = [], after = undefined) {
    const page = await requestJSON(`/v1/admin/${name}`, { token: token(), params: { limit: String(PAGE_SIZE), after } });
    const shown = [...newer, ...page[field]];
    const click = () => attempt(() => load(attempt, shown, String(page.next)));
    refill(byId(name, HTMLElement), draw(shown), page.next && html('button', { type: 'button', 'data-key': 'older', click }, 'Show older'));
  }
  return load;
}
