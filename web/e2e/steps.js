// Steps that several cases take.

import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { run } from './harness.js';

/** Waits until an element has some text. */
export const shows = (page, selector, text) => page.locator(selector).filter({ hasText: text }).first().waitFor();

/** Waits until something outside the page holds. */
export async function until(holds) {
  const signal = AbortSignal.timeout(60000);
  while (!(await holds())) await sleep(100, undefined, { signal });
}

export const getJSON = async (url) => (await fetch(url)).json();

/** Calls a route under /v1/admin/, with the demo's token. */
export const askAdmin = async (demo, path, method = 'GET') =>
  (await fetch(`${demo.url}/v1/admin/${path}`, { method, headers: { Authorization: `Bearer ${demo.token}` } })).json();

/** A new demo splits its first shard soon after it is up. */
export const waitUntilHealthy = (demo) => run('admin', 'shards', '--wait', '1m', '--admin', demo.url, '--token-file', demo.token_file);

/** Returns the answer for the first node's address record, which it publishes a while after it starts. */
export async function addressRecord(demo) {
  const [{ id }] = await nodesOf(demo);
  let answer;
  await until(async () => (answer = await getJSON(`${demo.url}/v1/records/_node/${id}?format=2`)).present);
  return answer;
}

/** The demo's nodes, in order of ID. */
export const nodesOf = async (demo) => (await getJSON(`${demo.url}/v1/graph`)).nodes.sort((a, b) => (a.id < b.id ? -1 : 1));

export async function visit(page, url) {
  await page.goto(url);
  await shows(page, '#live', 'live');
  await page.locator('#graph .label').first().waitFor();
}

/** Opens a search from one side of the ring to the other, and returns the node's answer to it. */
export async function visitSearch(page, demo) {
  const nodes = await nodesOf(demo);
  const [via, target] = [nodes[1].id, nodes[5].id];
  await visit(page, `${demo.url}/?target=${target}&via=${via}`);
  await shows(page, '#verdict', 'Verified');
  return getJSON(`${demo.url}/v1/search/${target}?from=${via}`);
}

/** Has the page check an answer as a saved file. */
export const choose = (page, name, answer) => page.setInputFiles('#proof-file', { name, mimeType: 'application/json', buffer: Buffer.from(JSON.stringify(answer)) });

/** The IDs of the chips inside an element. */
export const chipsIn = (page, selector) => page.locator(`${selector} button.id`).evaluateAll((chips) => chips.map((chip) => chip.title));

/** Chromium logs each refused request. This takes exactly one such line out of errors. */
export function expectRefusal(errors, status) {
  assert.equal(errors.length, 1, errors.join('\n'));
  assert.match(errors.pop(), new RegExp(`Failed to load resource.* ${status} `));
}
