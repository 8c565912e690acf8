// The verdict on an answer, and the transcript of each hop.

import { byId, count, facts, fill, html, localTime, refill, sentence } from '../dom.js';
import { copy } from '../notice.js';
import { save } from '../save.js';
import { chips, guardChips } from './chips.js';
import { CHECKED, claim, explainCounters, explainHop, warnOfLoss } from './explain.js';
import { linkTo } from './query.js';

/** @typedef {import('./checker.js').Answer} Answer */
/** @typedef {import('./query.js').Query} Query */
/** @typedef {{verdict: import('./checker.js').Verdict, text: string | Uint8Array<ArrayBuffer>, query?: Query, file?: string}} Result */
/** @typedef {import('./chips.js').Context & {step: number, go: (step: number) => void, search: (query: Query) => void}} Context */

/**
 * Says that there is no verdict, yet or at all.
 * @param {string} title
 * @param {string} [detail]
 */
export function showStatus(title, detail) {
  fill(byId('verdict', HTMLElement), html('h2', {}, title), detail && html('p', {}, detail));
}

/** @param {Result} result */
export function showVerdict({ verdict, file }) {
  const source = file && html('small', {}, file);
  const checked = html('p', { class: 'muted' }, CHECKED[verdict.basis]);
  if (!verdict.answer && verdict.evidence) {
    const { culprits, charge, rule } = verdict.evidence;
    fill(byId('verdict', HTMLElement),
      html('h2', { class: 'good' }, '✓ Evidence holds ', source),
      facts({ Culprits: culprits.map((id) => html('div', {}, html('code', {}, id))), Charge: sentence(charge), Rule: rule }),
      checked,
    );
    return;
  }
  if (!verdict.answer) {
    fill(byId('verdict', HTMLElement),
      html('h2', { class: 'bad' }, '✕ Rejected ', source),
      html('p', { class: 'claim' }, 'This answer proves nothing. Do not rely on it.'),
      html('p', {}, sentence(verdict.reason)),
      checked,
    );
    return;
  }
  const counters = explainCounters(verdict.answer);
  fill(byId('verdict', HTMLElement),
    html('h2', { class: 'good' }, '✓ Verified ', source),
    html('p', { class: 'claim' }, ...claim(verdict.answer)),
    warnOfLoss(verdict.answer),
    counters && html('p', {}, ...counters),
    checked,
  );
}

/**
 * @param {Result | undefined} result
 * @param {Context} context
 */
export function showDetails(result, context) {
  const answer = result?.verdict.answer;
  const body = byId('result-body', HTMLElement);
  if (!answer) return fill(body);
  const { query } = result;
  const next = answer.kind === 'range' && answer.next;
  const hasPath = answer.hops.length > 0;
  const involved = 'replicas' in answer && !hasPath ? answer.replicas : answer.hops.map((hop) => hop.node);
  const absent = involved.some((id) => !context.layout.member(id));
  const pages = (answer.kind === 'range' && answer.pages) || [answer];
  const bytes = pages.reduce((sum, page) => sum + atob(page.proof).length, 0);
  refill(body,
    facts({
      Members: answer.kind === 'range' && chips(context, answer.nodes),
      'As of': localTime(answer.time),
      Proof: pages.length > 1 ? `${count(bytes, 'byte')} in ${count(pages.length, 'page')}; the first is shown` : `${count(bytes, 'byte')}, one signature for ${hasPath ? 'all hops' : 'the replicas and the TTP'}`,
    }),
    absent && html('p', { class: 'muted' }, `Some ${hasPath ? 'nodes of this path' : 'of the replicas'} are not in the picture now.`),
    hasPath
      ? html('ol', { class: 'hops', 'aria-label': 'Hops' }, ...answer.hops.map((_, step) => hopItem(answer, step, context)))
      : html('p', { class: 'muted' }, 'It takes no search, so there is no path to play: the TTP vouches for who the replicas are.'),
    html('div', { class: 'row' },
      button('Save proof', () => save(result.text, `skipguard-${answer.kind}-${answer.nonce.slice(0, 8)}.json`)),
      query && button('Copy link', () => copy(linkTo(query), 'link', 'The link is in the address bar.')),
      query?.kind === 'range' && next && button('Next page', () => context.search({ ...query, lower: next })),
    ),
  );
}

/**
 * @param {Answer} answer
 * @param {number} step
 * @param {Context} context
 */
function hopItem(answer, step, context) {
  const { node, hardware, guards } = answer.hops[step];
  const { brief, story } = explainHop(answer, step, context.layout);
  const current = step === context.step;
  return html('li', { 'aria-current': current && 'step' },
    html('button', { type: 'button', class: 'hop', 'data-key': `hop ${step}`, 'aria-expanded': String(current), click: () => context.go(step) },
      html('span', { class: 'number' }, String(step + 1)),
      html('code', {}, node),
      html('span', { class: 'hardware' }, hardware),
      html('span', { class: 'muted' }, brief),
    ),
    current && html('div', { class: 'transcript' }, html('p', {}, story), facts({ Guards: guardChips(context, guards) })),
  );
}

/**
 * @param {string} label
 * @param {() => unknown} click
 */
const button = (label, click) => html('button', { type: 'button', 'data-key': label, click }, label);
