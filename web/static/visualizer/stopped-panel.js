// The demo's nodes that do not run, and so are not in the picture.

import { byId, html, refill } from '../dom.js';
import { behave } from './demo.js';

/** @param {import('./network.js').Stopped[]} stopped */
export function showStopped(stopped) {
  byId('stopped', HTMLElement).hidden = stopped.length === 0;
  refill(byId('stopped-nodes', HTMLElement), ...stopped.map(({ id, state }) =>
    html('div', { class: 'row', role: 'listitem' },
      html('code', {}, id),
      html('span', { class: 'state', 'data-state': state }, state),
      state !== 'revoked' && html('button', { type: 'button', class: 'end', 'aria-label': `Bring back ${id}`, 'data-key': id, click: () => behave(id, 'honest') }, 'Bring back'),
    ),
  ));
}
