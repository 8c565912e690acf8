// Changes to the demo's network, which take its admin token.

import { isProblem, request } from '../api.js';
import { byId, fill, sentence } from '../dom.js';
import { notify } from '../notice.js';
import { forgetToken, keepToken, token } from '../token.js';
import { attacks } from './attacks.js';

export async function addNode() {
  const reply = await post('/v1/demo/nodes');
  if (reply) notify(`Node ${JSON.parse(reply).id} is joining.`);
}

/**
 * @param {import('../id.js').ID} id
 * @param {string} mode
 * @returns {Promise<boolean>} Whether the node has switched.
 */
export async function behave(id, mode) {
  const reply = await post(`/v1/demo/nodes/${id}/behave`, JSON.stringify({ mode }));
  const outcome = { honest: 'runs as it should', leave: 'has left', crash: 'has crashed' }[mode]; // An attack has a panel of its own.
  if (reply && outcome) notify(`Node ${id} ${outcome}.`);
  return Boolean(reply);
}

/**
 * The buttons that stop a node, or end its attack.
 * @param {import('./network.js').Member | undefined} member
 * @param {() => void} changed
 * @returns {import('./node-panel.js').NodeAction[]}
 */
export function modeActions(member, changed) {
  const modes = { ...(attacks(member) && { 'End attack': 'honest' }), Leave: 'leave', Crash: 'crash' };
  return Object.entries(modes).map(([label, mode]) => ({ label, run: (id) => behave(id, mode).then(changed) }));
}

/**
 * Posts with the token, and asks for it while it is missing or wrong. It
 * reports any other failure to the user.
 * @param {string} path
 * @param {string} [body]
 */
async function post(path, body) {
  let complaint = '';
  while (token() || (await askForToken(complaint))) {
    try {
      return await request(path, { method: 'POST', body, token: token() });
    } catch (error) {
      if (!isProblem(error, 'unauthorized')) {
        notify(sentence(error));
        break;
      }
      forgetToken();
      complaint = 'That is not this demo’s token.';
    }
  }
  return undefined;
}

/**
 * @param {string} complaint
 * @returns {Promise<boolean>} Whether the user gave one.
 */
function askForToken(complaint) {
  const dialog = byId('token-dialog', HTMLDialogElement);
  const input = byId('token', HTMLInputElement);
  fill(byId('token-error', HTMLElement), complaint);
  byId('token-cancel', HTMLElement).onclick = () => dialog.close();
  byId('token-form', HTMLElement).onsubmit = (event) => {
    event.preventDefault();
    try {
      keepToken(input.value);
      dialog.close();
    } catch (error) {
      fill(byId('token-error', HTMLElement), sentence(error));
    }
  };
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      input.value = '';
      resolve(Boolean(token()));
    };
  });
}
