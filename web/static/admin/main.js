// The admin page: signs in, and reports what fails.

import { isProblem } from '../api.js';
import { byId, fill, sentence } from '../dom.js';
import { adoptToken, forgetToken, keepToken, token } from '../token.js';
import { loadEvidence } from './evidence.js';
import { hideInviteToken, loadInvites, setUpInvites } from './invites.js';
import { loadMembers, setUpMembers } from './members.js';

const input = byId('token', HTMLInputElement);

/** @param {() => Promise<void>} action */
async function attempt(action) {
  fill(byId('error', HTMLElement));
  try {
    await action();
  } catch (error) {
    const refused = isProblem(error, 'unauthorized');
    if (refused) signOut();
    fill(byId('error', HTMLElement), refused ? 'That is not this TTP’s admin token.' : sentence(error));
  }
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
  for (const id of ['members', 'invites', 'evidence']) fill(byId(id, HTMLElement));
  show(false);
  input.focus();
}

async function load() {
  if (!token()) return signOut();
  await loadMembers(attempt);
  await loadInvites(attempt);
  await loadEvidence(attempt);
  show(true);
}

adoptToken(() => attempt(load));
setUpMembers(attempt);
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
