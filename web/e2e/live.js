// Changes to the network, and the page of a real node.

import assert from 'node:assert/strict';
import { join } from 'node:path';
import { HOSTILE_LABEL, createInvite } from './admin.js';
import { start } from './harness.js';
import { chipsIn, nodesOf, shows, visit } from './steps.js';

export const liveCases = {
  async 'adds a node, and sees it join live'({ page, demo }) {
    const before = (await nodesOf(demo)).length;
    await visit(page, demo.url);
    await shows(page, '#summary', `Demo · ${before} members`);
    await page.click('#add-node');
    await page.fill('#token', demo.token);
    const [response] = await Promise.all([page.waitForResponse('**/v1/demo/nodes'), page.keyboard.press('Enter')]);
    const { id } = await response.json();
    await page.locator(`#graph [data-id="${id}"]:not(.outside)`).waitFor();
    await shows(page, '#summary', `${before + 1} members`);
    await shows(page, '#activity', new RegExp(`Node ${id.slice(2, 6)}\\w* is active`));
  },

  async 'reconnects, and catches up with what it missed'({ page, demo }) {
    const before = (await nodesOf(demo)).length;
    let first;
    let resume;
    const resumed = new Promise((resolve) => (resume = resolve));
    await page.routeWebSocket('**/v1/events', async (socket) => {
      if (first) await resumed;
      first ??= socket;
      socket.connectToServer();
    });
    await visit(page, `${demo.url}/#token=${demo.token}`);
    assert.equal(page.url(), `${demo.url}/`);
    await first.close();
    await shows(page, '#live', 'reconnecting');
    await page.click('#add-node');
    await shows(page, '#notice', 'is joining');
    resume();
    await shows(page, '#live', 'live');
    await shows(page, '#summary', `${before + 1} members`);
  },

  async 'shows the network from a real node, with or without SHA-256'({ t, page, errors, demo, folder }) {
    const node = await start('node', '--data', join(folder, 'node'), '--ttp', demo.ttp, '--trust', demo.trust,
      '--invite', await createInvite(page, demo), '--listen', '127.0.0.1:0', '--api-listen', '127.0.0.1:0');
    t.after(node.stop);
    await page.click('#refresh');
    await shows(page, '#members', HOSTILE_LABEL);

    // The page retries while the node is not active yet.
    const others = await nodesOf(demo);
    await visit(page, node.url);
    await shows(page, '#summary', `${others.length + 1} members`);
    errors.splice(0, errors.length, ...errors.filter((error) => !error.includes('status of 503')));
    await page.locator('#caveat:empty').waitFor({ state: 'attached' });
    assert.ok(await page.isHidden('#add-node'));
    assert.ok(await page.isHidden('#via'));

    const { id } = others[3];
    await page.locator(`#graph [data-id="${id}"]`).click();
    await shows(page, '#verdict', `${id} was a member`);
    await shows(page, '#node', 'worked out from the members');
    const computed = await chipsIn(page, '#node table');
    // The join may still be spreading to that node.
    const deadline = Date.now() + 20000;
    let reported;
    do {
      reported = (await nodesOf(demo))[3].table.toReversed().flatMap(({ left, right }) => [left, right]);
    } while (String(reported) !== String(computed) && Date.now() < deadline);
    assert.deepEqual(computed, reported);

    await page.addInitScript('delete Crypto.prototype.subtle');
    await page.reload();
    await shows(page, '#caveat', 'Only level 0 is drawn');
    await shows(page, '#summary', `${others.length + 1} members · 1 level`);
    await shows(page, '#verdict', /Verified.*in this browser/);
  },
};
