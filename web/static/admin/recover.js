// Recovers a shard, once the operator has confirmed it. To accept loss takes a
// second confirmation, which is asked for only after the TTP has refused to do without.

import { isProblem, request } from '../api.js';
import { byId, fill, html, sentence } from '../dom.js';
import { notify } from '../notice.js';
import { shardName } from '../shards.js';
import { token } from '../token.js';
import { loadAudit } from './audit.js';

/** @typedef {import('../shards.js').Shard} Shard */

/** @param {Shard} shard */
export function showMissing({ missing, state }) {
  return missing.length > 0 && html('div', {},
    html('p', { class: 'muted' }, state === 'unavailable' ? 'These replicas would bring it back, with their data folders:' : 'Missing:'),
    html('div', { class: 'ids' }, ...missing.map((id) => html('code', {}, id))),
  );
}

/**
 * @param {Shard} shard
 * @param {import('./main.js').Attempt} attempt
 * @param {() => Promise<void>} reload
 */
export function askToRecover(shard, attempt, reload) {
  const recover = async (/** @type {boolean} */ acceptLoss) => {
    const body = JSON.stringify({ prefix: shard.prefix, accept_loss: acceptLoss });
    await request('/v1/admin/shards/recover', { method: 'POST', token: token(), body });
    notify(`Shard ${shardName(shard)} will go on without its silent replicas. Refresh to follow it.`);
    await reload();
    byId('shards-title', HTMLElement).focus();
    await loadAudit(attempt);
  };
  confirm('recover', shard, () => attempt(async () => {
    try {
      await recover(false);
    } catch (error) {
      const risk = riskIn(error);
      if (!risk) throw error;
      fill(byId('loss-risk', HTMLElement), html('p', {}, sentence(risk)), showMissing(shard));
      confirm('loss', shard, () => attempt(() => recover(true)));
    }
  }));
}

/**
 * Why records may be lost, if that is why the TTP refused. Its last sentence, for the command line, says so.
 * @param {unknown} error
 */
const riskIn = (error) => error instanceof Error && isProblem(error, 'refused') && /^(.*\.) [^.]*--accept-loss/s.exec(error.message)?.[1];

/**
 * @param {string} name What the IDs of a dialog's elements begin with.
 * @param {Shard} shard
 * @param {() => void} confirmed
 */
function confirm(name, shard, confirmed) {
  const dialog = byId(`${name}-dialog`, HTMLDialogElement);
  const form = byId(`${name}-form`, HTMLFormElement);
  form.reset(); // Consent is for one shard, once.
  fill(byId(`${name}-prefix`, HTMLElement), shardName(shard));
  byId(`${name}-cancel`, HTMLElement).onclick = () => dialog.close();
  form.onsubmit = (event) => {
    event.preventDefault();
    dialog.close();
    confirmed();
  };
  dialog.showModal();
}
