// An attack, from its start to its evidence.

import assert from 'node:assert/strict';
import { join } from 'node:path';
import { run, startDemo } from './harness.js';
import { askAdmin, expectRefusal, getJSON, nodesOf, shows, until, visit, waitUntilHealthy } from './steps.js';

export const attackCases = {
  async 'a node misroutes, is refused and revoked, and its evidence is listed'({ t, page, folder }) {
    const demo = await startDemo(join(folder, 'attacked'), 16);
    t.after(demo.stop);
    // The node with the tallest table lies between others.
    const { id } = (await nodesOf(demo)).reduce((a, b) => (b.table.length > a.table.length ? b : a));
    const mark = page.locator(`#graph .attacker[data-node="${id}"]`);
    await visit(page, `${demo.url}/#token=${demo.token}`);
    await page.selectOption('#attacker', id);
    await page.selectOption('#attack-mode', 'drop');
    await shows(page, '#attack-about', 'cannot be proven');
    await page.selectOption('#attack-mode', 'misroute');
    await shows(page, '#attack-about', /wrong neighbour.*can be proven/);
    await page.getByRole('button', { name: 'Start attack' }).click();
    await mark.waitFor();

    await page.getByRole('button', { name: 'Search through it' }).click();
    await shows(page, '#trial', /refused to sign.*shunned.*detour.*The TTP revoked/);
    await shows(page, '#verdict', 'Verified');
    await shows(page, '#stopped', `${id}revoked`);
    await mark.waitFor({ state: 'detached' });

    await page.getByRole('link', { name: 'See the evidence' }).click();
    await shows(page, '#evidence tbody tr', `${id}misrouting`);
    const [download] = await Promise.all([page.waitForEvent('download'), page.getByRole('button', { name: `Save the evidence against ${id}` }).click()]);
    const saved = await download.path();
    assert.deepEqual((await run('verify', saved, '--trust', demo.trust)).culprits, [id]);

    const revocation = `_revoked/${id}`;
    await until(async () => (await getJSON(`${demo.url}/v1/records/${revocation}?format=2`)).present);
    await visit(page, `${demo.url}/?kind=record&name=${revocation}`);
    await shows(page, '#verdict', /Verified.*held this record/);
    await page.setInputFiles('#proof-file', saved);
    await shows(page, '#verdict', new RegExp(`Evidence.*${id}.*next hop.*Checked by the node`));
    await page.goto('about:blank');
  },

  async 'a replica lies about a name of its shard, and is revoked'({ t, page, errors, folder }) {
    const demo = await startDemo(join(folder, 'lied'), 8);
    t.after(demo.stop);
    await waitUntilHealthy(demo);
    const id = (await askAdmin(demo, 'shards')).shards[0].replicas.at(-1);
    await visit(page, `${demo.url}/#token=${demo.token}`);
    await page.selectOption('#attacker', id);
    await page.selectOption('#attack-mode', 'lying-replica');
    await page.getByRole('button', { name: 'Start attack' }).click();
    const [reply] = await Promise.all([page.waitForResponse(/\/v1\/records\//), page.getByRole('button', { name: 'Read from it' }).click()]);
    const read = await reply.json();
    assert.ok(read.replicas.includes(id) && !read.signers.includes(id));
    await shows(page, '#trial', /the read verified.*The TTP revoked/);
    if (!read.present) expectRefusal(errors, 404); // Nodes publish their addresses a while after they start.

    await page.getByRole('link', { name: 'See the evidence' }).click();
    await shows(page, '#evidence tbody tr', `${id}forged-version`);
    await page.goto('about:blank');
  },
};
