// Shards on the admin page.

import assert from 'node:assert/strict';
import { join } from 'node:path';
import { startDemo } from './harness.js';
import { askAdmin, expectRefusal, getJSON, shows, until, visit, waitUntilHealthy } from './steps.js';

const listed = (page) => page.locator('#shards [data-title="Prefix"]').allTextContents();

/** The shards of a network that is too large to start here. The last is unavailable, and the one before is moving. */
function manyShards() {
  const id = (n) => `0x${(0xa000 + n).toString(16).padEnd(16, '0')}`;
  const shards = Array.from({ length: 512 }, (_, i) => ({
    prefix: i.toString(2).padStart(9, '0'), epoch: 10, replicas: [0, 1, 2, 3, 4].map((k) => id(2 * i + k)),
    state: 'healthy', missing: [], writable: true, recovered: null, detail: '',
  }));
  Object.assign(shards[511], { state: 'unavailable', missing: shards[511].replicas.slice(2), detail: 'three are <b>silent' });
  shards[510].state = 'moving';
  return shards;
}

export const shardCases = {
  async 'lists the shards, from every page of the route'({ page, demo }) {
    await waitUntilHealthy(demo);
    const { shards } = await askAdmin(demo, 'shards');
    assert.ok(shards.length > 1);
    await page.route(/\/v1\/admin\/shards/, (route) => {
      const url = new URL(route.request().url());
      url.searchParams.set('limit', '1');
      return route.continue({ url: url.href });
    });
    await page.goto(`${demo.url}/admin#token=${demo.token}`);
    await shows(page, '#shards-summary', `${shards.length} healthy`);
    assert.deepEqual(await listed(page), shards.map(({ prefix }) => `${prefix}*`));
    const [{ prefix, epoch, replicas }] = shards;
    await shows(page, '#shards tbody tr', `${prefix}*${epoch}${replicas.map((id) => id.slice(2, 8)).join('')}healthy`);
    assert.equal(await page.locator('#shards button').count(), 0);
    assert.ok(await page.isHidden('#shards-alert'));
    await page.click('#sign-out');
    assert.deepEqual(await listed(page), []);
  },

  async 'puts the worst of 512 shards first, and pages and filters them'({ page, demo }) {
    const shards = manyShards();
    await page.route(/\/v1\/admin\/shards/, (route) => route.fulfill({ json: { shards, next: null } }));
    await page.goto(`${demo.url}/admin#token=${demo.token}`);
    await shows(page, '#shards-alert', '1 shard of 512 is unavailable');
    await shows(page, '#shards-summary', '1 unavailable, 1 moving, 510 healthy');
    await shows(page, '#shards tbody tr:first-child', new RegExp(`<b>silent.*bring it back.*${shards[511].missing.join('')}`));
    assert.deepEqual((await listed(page)).slice(0, 3), ['111111111*', '111111110*', '000000000*']);
    await page.click('#shards-next');
    await shows(page, '#shards-shown', '21 to 40 of 512');
    assert.equal((await listed(page))[0], `${shards[18].prefix}*`);

    for (const [text, found] of [['00000001*', [2, 3]], ['0000000101111', [2]], ['0xA006', [1, 2, 3]], ['a006', [1, 2, 3]], ['nothing', []]]) {
      await page.fill('#shard-filter', text);
      assert.deepEqual(await listed(page), found.map((i) => `${shards[i].prefix}*`), text);
    }
    await page.fill('#shard-filter', '');
    await page.selectOption('#shard-state', 'moving');
    assert.deepEqual(await listed(page), ['111111110*']);
    assert.ok(await page.isHidden('#shard-pages'));
  },

  async 'recovers a shard that has lost three replicas, but only once the loss is accepted'({ t, page, errors, folder }) {
    const demo = await startDemo(join(folder, 'lossy'), 10);
    t.after(demo.stop);
    await waitUntilHealthy(demo);
    const name = 'never/published';
    const { shard: { prefix }, replicas } = await getJSON(`${demo.url}/v1/records/${name}?format=2`);
    const lost = replicas.slice(0, 3);
    const headers = { Authorization: `Bearer ${demo.token}`, 'Content-Type': 'application/json' };
    await Promise.all(lost.map(async (replica) => {
      const reply = await fetch(`${demo.url}/v1/demo/nodes/${replica}/behave`, { method: 'POST', headers, body: '{"mode": "crash"}' });
      assert.ok(reply.ok, await reply.text());
    }));
    const shard = async () => (await askAdmin(demo, 'shards')).shards.find((each) => each.prefix === prefix);
    await until(async () => (await shard()).missing.length === lost.length);

    const asked = [];
    page.on('request', (request) => request.url().endsWith('/recover') && asked.push(request.postDataJSON()));
    const recover = async () => {
      await page.getByRole('button', { name: `Recover shard ${prefix}*`, exact: true }).click();
      await page.getByRole('button', { name: 'Recover', exact: true }).click();
      for (const replica of lost) await shows(page, '#loss-dialog[open]', replica);
      await shows(page, '#loss-risk', /2 of its 5 replicas are left\.These/);
      expectRefusal(errors, 403);
    };
    const accept = () => page.getByRole('button', { name: 'Accept the loss' }).click();
    await page.goto(`${demo.url}/admin#token=${demo.token}`);
    await shows(page, '#shards-alert', 'unavailable');
    await recover();
    await page.fill('#loss-consent', 'accept loss');
    await page.click('#loss-cancel');
    await recover();
    await accept(); // What was typed before is gone.
    await page.fill('#loss-consent', 'yes');
    await accept();
    await page.fill('#loss-consent', 'accept loss');
    await accept();
    await shows(page, '#audit', 'shard-recovered');
    assert.deepEqual(asked, [false, false, true].map((accepted) => ({ prefix, accept_loss: accepted })));

    await until(async () => (await shard()).state === 'healthy');
    await page.click('#refresh');
    await shows(page, '#shards .warning', 'Recovered with loss');
    await visit(page, `${demo.url}/?kind=record&name=${name}`);
    await shows(page, '#verdict', /Verified.*held no record of it.*Records may have been lost/);
    expectRefusal(errors, 404);
    await page.goto('about:blank');
  },
};
