// The visualizer: holds the page's state, and connects its parts.

import { isProblem } from '../api.js';
import { byId, count, fill, sentence } from '../dom.js';
import { adoptToken } from '../token.js';
import { listEvent } from './activity.js';
import { AttackPanel } from './attack-panel.js';
import { check, expireNodeTrust } from './checker.js';
import { addNode, modeActions } from './demo.js';
import { offerReads, showRecord } from './directory-panel.js';
import { followEvents } from './events.js';
import { acceptFiles, readFile } from './files.js';
import { Layout } from './layout.js';
import { DEMO_RELOAD_MS, HELLO_MS, NODE_RELOAD_MS } from './limits.js';
import { loadNetwork, withProven } from './network.js';
import { showNode } from './node-panel.js';
import { Picture } from './picture.js';
import { Player } from './player.js';
import { QueryForm } from './query-form.js';
import { ask, linkTo } from './query.js';
import { showDetails, showStatus, showVerdict } from './result-panel.js';
import { showStopped } from './stopped-panel.js';

/** @typedef {import('../id.js').ID} ID */
/** @typedef {import('./result-panel.js').Result} Result */

/** @type {import('./network.js').Network | undefined} */
let network;
let layout = new Layout([]);
/** @type {Result | undefined} */
let result;
/** @type {(() => void) | undefined} Makes the latest search or check again. It also tells that one from those that it overtook. */
let repeat;
let reloading = false;
let stale = false;

const form = new QueryForm(search);
const attackPanel = new AttackPanel({ submit: (fields) => form.submit(fields), reload, fit: () => picture.fit() });
const picture = new Picture({ select, open });
const player = new Player((step) => {
  picture.show(result?.verdict.answer, step);
  showPanels();
});

/** @returns {import('./node-panel.js').NodeAction[]} */
function nodeActions() {
  const searchFrom = (/** @type {ID} */ via) => {
    const { value } = byId('target', HTMLInputElement);
    form.submit({ via, target: value === via ? '' : value }); // A node's search for itself has no path to show.
  };
  const demo = [{ label: 'Search from it', run: searchFrom }, ...modeActions(layout.member(picture.selected ?? ''), reload)];
  return [{ label: 'Search for it', run: open }, ...(network?.demo ? demo : [])];
}

function showPanels() {
  showDetails(result, { layout, reveal, step: player.step, go: (step) => player.go(step), search: (query) => form.submit(query) });
  showRecord(result?.verdict.answer, { layout, reveal });
  showNode(layout.member(picture.selected ?? ''), { layout, reveal, actions: nodeActions(), close: () => select(undefined) });
}

/** @param {ID | undefined} id */
function select(id) {
  picture.select(id);
  if (id) attackPanel.pick(id);
  fill(byId('selection', HTMLElement), id && `Node ${layout.short(id)}, ${layout.member(id)?.state}`);
  showPanels();
}

/** @param {ID} id */
function reveal(id) {
  select(id);
  byId('node', HTMLElement).scrollIntoView({ block: 'nearest' });
}

/** @param {ID} id */
function open(id) {
  select(id);
  form.submit({ target: id });
}

/** @param {import('./query.js').Query} query */
function search(query) {
  history.replaceState(null, '', linkTo(query));
  present('Searching…', async () => {
    const { text, verdict } = await ask(query);
    if (verdict.answer && network && !network.demo) showNetwork(await withProven(network, verdict.answer.hops));
    return { query, text, verdict };
  });
}

/** @param {File} file */
function checkFile(file) {
  history.replaceState(null, '', location.pathname);
  byId('result', HTMLElement).scrollIntoView({ block: 'nearest' });
  present('Checking…', async () => {
    const text = await readFile(file);
    return { file: file.name, text, verdict: await check(text) };
  });
}

/**
 * @param {string} status
 * @param {() => Promise<Result>} obtain
 */
async function present(status, obtain) {
  const mine = (repeat = () => present(status, obtain));
  result = undefined;
  player.load(0);
  showStatus(status);
  try {
    const obtained = await obtain();
    if (repeat !== mine) return;
    result = obtained;
    showVerdict(result);
    attackPanel.answered(result);
    player.load(result.verdict.answer?.hops.length ?? 0);
    // The verdict pushes the value that was asked for out of sight.
    if (result.verdict.answer?.kind === 'record' && byId('directory', HTMLElement).contains(document.activeElement)) byId('record', HTMLElement).scrollIntoView({ block: 'nearest' });
  } catch (error) {
    if (repeat !== mine) return;
    if (isProblem(error, 'not-found')) showStatus('Nothing found', `${sentence(error)} That is the node’s word: it comes with no proof.`);
    else showStatus('No verdict', sentence(error));
  }
}

/** @param {import('./network.js').Network} loaded */
function showNetwork(loaded) {
  const first = !network;
  network = loaded;
  layout = new Layout(network.members);
  picture.setLayout(layout);
  if (network.demo) form.offerInitiators(layout);
  const active = network.members.filter((member) => member.state === 'active').length;
  const others = network.members.length - active;
  const parts = [network.self ? `Node ${layout.short(network.self)}` : 'Demo', count(active, 'member'), others > 0 && `${others} not active`, count(layout.bands.length, 'level')];
  fill(byId('summary', HTMLElement), parts.filter(Boolean).join(' · '));
  fill(byId('caveat', HTMLElement), network.caveats.join(' '));
  byId('demo-tools', HTMLElement).hidden = !network.demo;
  showStopped(network.stopped);
  attackPanel.show(network, layout);
  showPanels();

  const shared = Object.fromEntries(new URLSearchParams(location.search));
  if (first && !repeat && (shared.kind || shared.target)) form.submit(shared);
}

/** Loads the graph. Calls that come during a load, or the pause after it, make one more. */
async function reload() {
  stale = reloading;
  if (reloading) return;
  reloading = true;
  let failed = true;
  try {
    const loaded = await loadNetwork(network ? undefined : showNetwork);
    // A partial picture keeps the path that is playing.
    const path = (!loaded.demo && loaded.caveats.length > 0 && result?.query && result.verdict.answer?.hops) || [];
    showNetwork(await withProven(loaded, path));
    failed = loaded.failed;
  } catch (error) {
    fill(byId('caveat', HTMLElement), `The picture may be out of date. ${sentence(error)}`);
  }
  setTimeout(() => {
    reloading = false;
    if (stale || failed) reload();
  }, network?.demo && !failed ? DEMO_RELOAD_MS : NODE_RELOAD_MS);
}

adoptToken();
offerReads((name) => form.submit({ kind: 'record', name }));
byId('add-node', HTMLElement).addEventListener('click', addNode);
acceptFiles(checkFile, () => {
  repeat?.();
  reload();
});
followEvents((event) => {
  listEvent(event, layout);
  if (event.type === 'hello') expireNodeTrust();
  if (event.type !== 'search') reload();
});
setTimeout(() => network || reloading || reload(), HELLO_MS);
