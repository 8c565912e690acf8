// Saved proofs, false answers, and whose word a verdict rests on.

import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { choose, expectRefusal, getJSON, nodesOf, shows, visit, visitSearch } from './steps.js';

const foreignTrust = fileURLToPath(new URL('../../guard/testdata/trust.json', import.meta.url));

/** Changes the nonce both in the proof and beside it, so that only the signature can tell. */
function tampered(answer) {
  const proof = Buffer.from(answer.proof, 'base64');
  const nonce = Buffer.from(answer.nonce, 'hex');
  const at = proof.indexOf(nonce);
  assert.ok(at > 0);
  proof[at] = nonce[0] ^= 1;
  return { ...answer, nonce: nonce.toString('hex'), proof: proof.toString('base64') };
}

export const proofCases = {
  async 'saves a proof, accepts it when dropped, and rejects it when tampered with'({ page, demo }) {
    await visitSearch(page, demo);
    const [download] = await Promise.all([page.waitForEvent('download'), page.getByRole('button', { name: 'Save proof' }).click()]);
    const text = await readFile(await download.path(), 'utf8');
    const dataTransfer = await page.evaluateHandle((saved) => {
      const transfer = new globalThis.DataTransfer();
      transfer.items.add(new File([saved], 'saved.json'));
      return transfer;
    }, text);
    await page.dispatchEvent('body', 'drop', { dataTransfer });
    await shows(page, '#verdict h2', 'Verified saved.json');

    const answer = JSON.parse(text);
    const bad = { 'signature.json': tampered(answer), 'owner.json': { ...answer, owner: answer.hops[0].node }, '<b>prose.json': 'no proof' };
    for (const [name, content] of Object.entries(bad)) {
      await choose(page, name, content);
      await shows(page, '#verdict h2', `Rejected ${name}`);
      assert.equal(await page.locator('.hop').count(), 0);
    }
  },

  async 'plays a saved list of range pages'({ page, demo }) {
    const first = await getJSON(`${demo.url}/v1/range?limit=5`);
    const second = await getJSON(`${demo.url}/v1/range?from=${first.next}`);
    await visit(page, demo.url);
    await choose(page, 'pages.json', [first, second]);
    await shows(page, '#verdict', 'exactly 8 members');
    await shows(page, '#position', `Hop 1 of ${first.hops.length}`);
  },

  async 'rejects a replayed answer, and a true answer to another question'({ page, demo }) {
    const old = await getJSON(`${demo.url}/v1/search/0x1234`);
    await page.route('**/v1/search/*', (route) => route.fulfill({ json: old }));
    await visit(page, `${demo.url}/?target=0x1234`);
    await shows(page, '#verdict', /Rejected.*nonce/);

    const [asked, other] = await nodesOf(demo);
    await page.route('**/v1/names/*', (route) => route.continue({ url: route.request().url().replace(asked.name, other.name) }));
    await visit(page, `${demo.url}/?kind=name&prefix=${asked.name}`);
    await shows(page, '#verdict', /Rejected.*another question/);
  },

  async 'checks against the trust file of the user'({ page, demo }) {
    await visitSearch(page, demo);
    await page.setInputFiles('#trust-file', { name: 'empty.json', mimeType: 'application/json', buffer: Buffer.from('{}') });
    await shows(page, '#notice', 'empty.json was not loaded');
    await page.setInputFiles('#trust-file', foreignTrust);
    await shows(page, '#verdict', /Rejected.*your own trust file/);
    await page.getByRole('button', { name: 'Forget my trust file' }).click();
    await shows(page, '#verdict', /Verified.*came from the node/);
    await page.setInputFiles('#trust-file', demo.trust);
    await shows(page, '#verdict', /Verified.*your own trust file/);
  },

  async 'says that the node did the checking in a build without the verifier'({ page, errors, demo }) {
    await page.route('**/bundle/verify.js', (route) => route.fulfill({ contentType: 'text/javascript', body: 'export const available = false;' }));
    await visit(page, `${demo.url}/?kind=range`);
    await shows(page, '#verdict', /exactly 8 members.*Checked by the node, not in this browser/);
    const answer = await visitSearch(page, demo);
    assert.ok(await page.isHidden('#choose-trust'));
    await choose(page, 'signature.json', tampered(answer));
    await shows(page, '#verdict', /Rejected.*Checked by the node/);
    expectRefusal(errors, 422);
  },
};
