// Creates, lists and cancels invites.

import { request, requestJSON } from '../api.js';
import { byId, fill, html, localTime } from '../dom.js';
import { copy, notify } from '../notice.js';
import { token } from '../token.js';
import { loadAudit } from './audit.js';
import { table, userText } from './table.js';

/** @typedef {{id: string, label: string, created: string, expires: string}} Invite */
/** @typedef {import('./main.js').Attempt} Attempt */

const PATH = '/v1/admin/invites';
const created = byId('created', HTMLElement);
const field = byId('invite-token', HTMLInputElement);

/** @param {Attempt} attempt */
export async function loadInvites(attempt) {
  /** @type {{invites: Invite[]}} */
  const { invites } = await requestJSON(PATH, { token: token() });
  const cancel = (/** @type {string} */ id) => attempt(async () => {
    await request(`${PATH}/${encodeURIComponent(id)}`, { method: 'DELETE', token: token() });
    notify('Cancelled the invite.');
    await loadInvites(attempt);
    byId('invites-title', HTMLElement).focus();
    await loadAudit(attempt);
  });
  if (!invites.some(({ id }) => id === created.dataset.id)) hideInviteToken();
  fill(byId('invites', HTMLElement), table(invites, {
    Invite: ({ id }) => html('code', {}, id),
    Label: ({ label }) => userText(label),
    Created: (invite) => localTime(invite.created),
    Expires: (invite) => localTime(invite.expires),
    Action: ({ id }) => html('button', { type: 'button', 'aria-label': `Cancel invite ${id}`, click: () => cancel(id) }, 'Cancel'),
  }, 'No invite is open.'));
}

export function hideInviteToken() {
  created.hidden = true;
  field.value = '';
}

/** @param {Attempt} attempt */
export function setUpInvites(attempt) {
  const label = byId('label', HTMLInputElement);
  let creating = false;
  byId('invite', HTMLElement).addEventListener('submit', async (event) => {
    event.preventDefault();
    if (creating) return; // A double click must not leave an invite whose token nobody saw.
    creating = true;
    await attempt(async () => {
      const body = JSON.stringify({ label: label.value.trim(), ttl: byId('ttl', HTMLSelectElement).value });
      const invite = await requestJSON(PATH, { method: 'POST', token: token(), body });
      label.value = '';
      field.value = invite.token;
      created.dataset.id = invite.id;
      created.hidden = false;
      field.focus();
      field.select();
      await loadInvites(attempt);
      await loadAudit(attempt);
    });
    creating = false;
  });
  byId('copy', HTMLElement).addEventListener('click', () => {
    field.select();
    copy(field.value, 'token', 'The token is selected: copy it with the keyboard.');
  });
}
