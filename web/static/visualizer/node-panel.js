// What is known of the selected node.

import { byId, facts, html, localTime, refill } from '../dom.js';
import { attacks } from './attacks.js';
import { chip, chips, guardChips } from './chips.js';

/** @typedef {import('./network.js').Member} Member */
/** @typedef {{label: string, run: (id: import('../id.js').ID) => unknown}} NodeAction A button under the node's details. */
/** @typedef {import('./chips.js').Context & {actions: NodeAction[], close: () => void}} Context */

/**
 * @param {Member | undefined} member
 * @param {Context} context
 */
export function showNode(member, context) {
  const panel = byId('node', HTMLElement);
  panel.hidden = !member;
  if (!member) return;
  const { id, name, state, certificate } = member;
  const wards = member.wards ?? context.layout.members.filter((other) => other.guards?.includes(id)).map((other) => other.id);
  refill(panel,
    html('header', { class: 'row' },
      html('h2', {}, 'Node ', html('code', {}, id)),
      html('button', { type: 'button', class: 'end', 'aria-label': 'Close', 'data-key': 'close', click: context.close }, '×'),
    ),
    facts({
      State: html('span', { class: 'state', 'data-state': state }, state),
      Attack: attacks(member) && member.mode,
      'Name ID': name && html('code', { title: name }, `${name.slice(0, 24)}…`),
      Hardware: member.hardware === 'software' ? 'software: no TPM, so no strict searches' : (member.hardware ?? 'not known to this node'),
      Address: member.address,
      Certificate: certificate && `version ${certificate.version}, until ${localTime(certificate.not_after)}`,
      Guards: member.guards ? guardChips(context, member.guards) : 'not known to this node',
      Wards: chips(context, wards),
      Shuns: Boolean(member.shunned?.length) && chips(context, member.shunned ?? []),
    }),
    table(member, context),
    html('p', { class: 'muted' }, member.table ? 'As the node reports it.' : 'The table and the wards are worked out from the members in the picture.'),
    html('div', { class: 'row' }, ...context.actions.map(({ label, run }) => html('button', { type: 'button', 'data-key': label, click: () => run(id) }, label))),
  );
}

/**
 * @param {Member} member
 * @param {Context} context
 */
function table(member, context) {
  const rows = (member.table ?? context.layout.table(member.id)).map(({ left, right }, level) =>
    html('tr', {}, ...[String(level), html('code', {}, member.name.slice(0, level) || 'all'), chip(context, left), chip(context, right)].map((cell) => html('td', {}, cell))),
  );
  const head = html('tr', {}, ...['Level', 'Ring', 'Left', 'Right'].map((title) => html('th', { scope: 'col' }, title)));
  return rows.length > 0 && html('table', { 'aria-label': 'Table' }, html('thead', {}, head), html('tbody', {}, ...rows.reverse()));
}
