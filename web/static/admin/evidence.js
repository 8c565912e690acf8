// The evidence on which nodes were revoked, newest first.

import { requestJSON } from '../api.js';
import { byId, fill, html, localTime, sentence } from '../dom.js';
import { save } from '../save.js';
import { token } from '../token.js';
import { table } from './table.js';

/** @typedef {{rule: string, charge: string, culprits: string[], reporter: string, received: string}} Report */

/**
 * @param {import('./invites.js').Attempt} attempt
 * @param {Report[]} newer Those already shown.
 * @param {string} [after]
 */
export async function loadEvidence(attempt, newer = [], after = undefined) {
  /** @type {{evidence: Report[], next: string | null}} */
  const { evidence, next } = await requestJSON('/v1/admin/evidence', { token: token(), params: { after } });
  const shown = [...newer, ...evidence];
  fill(byId('evidence', HTMLElement),
    table(shown, {
      Culprits: ({ culprits }) => html('div', {}, ...culprits.map((id) => html('div', {}, html('code', {}, id)))),
      Charge: ({ rule, charge }) => html('div', {}, html('b', {}, rule), html('p', { class: 'muted' }, sentence(charge))),
      Reporter: ({ reporter }) => html('code', {}, reporter),
      Received: ({ received }) => localTime(received),
      Action: saveButton,
    }, 'No node has been revoked on evidence.'),
    next && html('button', { type: 'button', click: () => attempt(() => loadEvidence(attempt, shown, next)) }, 'Show older'),
  );
}

/** @param {Report} report */
function saveButton(report) {
  const [culprit] = report.culprits;
  const click = () => save(JSON.stringify(report, null, 2), `skipguard-evidence-${culprit}.json`);
  return html('button', { type: 'button', 'aria-label': `Save the evidence against ${culprit}`, click }, 'Save');
}
