// The evidence on which nodes were revoked.

import { html, localTime, sentence } from '../dom.js';
import { save } from '../save.js';
import { historyLoader } from './history.js';
import { table } from './table.js';

/** @typedef {{rule: string, charge: string, culprits: string[], reporter: string, received: string}} Report */

export const loadEvidence = historyLoader('evidence', 'evidence', (/** @type {Report[]} */ reports) => table(reports, {
  Culprits: ({ culprits }) => html('div', {}, ...culprits.map((id) => html('div', {}, html('code', {}, id)))),
  Charge: ({ rule, charge }) => html('div', {}, html('b', {}, rule), html('p', { class: 'muted' }, sentence(charge))),
  Reporter: ({ reporter }) => html('code', {}, reporter),
  Received: ({ received }) => localTime(received),
  Action: saveButton,
}, 'No node has been revoked on evidence.'));

/** @param {Report} report */
function saveButton(report) {
  const [culprit] = report.culprits;
  const click = () => save(JSON.stringify(report, null, 2), `skipguard-evidence-${culprit}.json`);
  return html('button', { type: 'button', 'aria-label': `Save the evidence against ${culprit}`, click }, 'Save');
}
