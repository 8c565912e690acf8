// Changes to the demo's network, which take its admin token.

import { isProblem, request } from '../api.js';
import { byId, fill, sentence } from '../dom.js';
import { notify } from '../notice.js';
import { forgetToken, keepToken, token } from '../token.js';

export async function addNode() {
  const reply = await post('/v1/demo/nodes');
  if (reply) notify(`Node ${JSON.parse(reply).id} is joining.`);
}

/**
 * @param {import('../id.js').ID} id
 * @param {string} mode
 */
export async function behave(id, mode) {
  const reply = await post(`/v1/demo/nodes/${id}/behave`, JSON.stringify({ mode }));
  const outcome = { honest: 'runs as it should', leave: 'has left', crash: 'has crashed' }[mode] ?? `is in the mode “${mode}”`;
  if (reply) notify(`Node ${id} ${outcome}.`);
}

/**
 * A button for each mode. "honest" has one only if it has something to undo in a node that runs.
 * @param {string[]} modes
 * @returns {import('./node-panel.js').NodeAction[]}
 */
export function modeActions(modes) {
  const attacks = modes.some((mode) => !['honest', 'leave', 'crash'].includes(mode));
  return modes.filter((mode) => attacks || mode !== 'honest').map((mode) => ({
    label: mode[0].toUpperCase() + mode.slice(1).replaceAll('-', ' '),
    run: (id) => behave(id, mode),
  }));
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
