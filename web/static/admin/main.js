// The admin page: signs in, and reports what fails.

import { isProblem } from '../api.js';
import { byId, fill, sentence } from '../dom.js';
import { adoptToken, forgetToken, keepToken, token } from '../token.js';
import { loadAudit } from './audit.js';
import { loadEvidence } from './evidence.js';
import { hideInviteToken, loadInvites, setUpInvites } from './invites.js';
import { loadMembers, setUpMembers } from './members.js';
import { forgetShards, loadShards, setUpShards } from './shards.js';

/** @typedef {(action: () => Promise<void>) => Promise<void>} Attempt Runs an action, and tells the operator if it fails. */

const input = byId('token', HTMLInputElement);

/** @type {Attempt} */
async function attempt(action) {
  fill(byId('error', HTMLElement));
  try {
    await action();
  } catch (error) {
    fill(byId('error', HTMLElement), explain(error));
    if (isProblem(error, 'unauthorized')) signOut();
  }
}

/**
 * The TTP words these two problems for the command line.
 * @param {unknown} error
 */
function explain(error) {
  if (isProblem(error, 'standby')) return 'This TTP is on standby, and only the leader can show or change anything. Open the leader’s admin page: it is the TTP whose /readyz answers 200.';
  if (!isProblem(error, 'unauthorized')) return sentence(error);
  const signedIn = !byId('console', HTMLElement).hidden;
  return signedIn ? 'This TTP no longer takes your token. If it was rotated, sign in with the new one.' : 'That is not this TTP’s admin token. If it was rotated, paste the new one.';
}

/** @param {boolean} signedIn */
function show(signedIn) {
  byId('sign-in', HTMLElement).hidden = signedIn;
  byId('console', HTMLElement).hidden = !signedIn;
  byId('tools', HTMLElement).hidden = !signedIn;
}

function signOut() {
  forgetToken();
  hideInviteToken();
  forgetShards();
  for (const id of ['members', 'invites', 'evidence', 'audit']) fill(byId(id, HTMLElement));
  show(false);
  input.focus();
}

async function load() {
  if (!token()) return signOut();
  await loadMembers(attempt);
  await loadShards(attempt);
  await loadInvites(attempt);
  await loadEvidence(attempt);
  await loadAudit(attempt);
  show(true);
}

adoptToken(() => attempt(load));
setUpMembers(attempt);
setUpShards(attempt);
setUpInvites(attempt);
byId('refresh', HTMLElement).addEventListener('click', () => attempt(load));
byId('sign-out', HTMLElement).addEventListener('click', signOut);
byId('sign-in', HTMLElement).addEventListener('submit', (event) => {
  event.preventDefault();
  attempt(() => {
    keepToken(input.value);
    input.value = '';
    return load();
  });
});
show(false);
attempt(load);
