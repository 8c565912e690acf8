// Searching, and playing a search.

import assert from 'node:assert/strict';
import { chipsIn, expectRefusal, nodesOf, shows, visit, visitSearch } from './steps.js';

const search = (page) => page.getByRole('button', { name: 'Search', exact: true }).click();

export const searchCases = {
  async 'finds the owner of a typed ID, and shares the search by URL'({ page, demo }) {
    const nodes = await nodesOf(demo);
    await visit(page, demo.url);
    await page.fill('#target', '18446744073709551616');
    await search(page);
    await shows(page, '#query-error', 'is not an ID');

    // One below a member: as a double it would round to that member.
    await page.fill('#target', String(BigInt(nodes[3].id) - 1n));
    await search(page);
    await shows(page, '#verdict', `${nodes[2].id} was the owner`);
    await shows(page, '#verdict', 'in this browser, against trust parameters that came from the node');
    await shows(page, '#activity', 'verified');
    const hops = await page.locator('.hop').allTextContents();

    await page.getByRole('button', { name: 'Copy link' }).click();
    await shows(page, '#notice', 'Copied');
    const link = await page.evaluate('navigator.clipboard.readText()');
    assert.equal(link, page.url());
    await page.goto('about:blank');
    await visit(page, link);
    await shows(page, '#verdict', `${nodes[2].id} was the owner`);
    assert.deepEqual(await page.locator('.hop').allTextContents(), hops);
  },

  async 'says why a strict search fails among software nodes, also from its link'({ page, demo, errors }) {
    const refused = async () => {
      await shows(page, '#verdict', 'is a software node');
      assert.ok(await page.isChecked('#strict'));
      assert.equal(await page.locator('.hop').count(), 0);
      expectRefusal(errors, 403);
    };
    await visit(page, demo.url);
    await page.check('#strict');
    await search(page);
    await refused();
    assert.match(page.url(), /strict=true/);
    await visit(page, page.url());
    await refused();

    await page.uncheck('#strict');
    await search(page);
    await shows(page, '.hop', 'software');
    assert.doesNotMatch(page.url(), /strict/);
  },

  async 'steps through a path, and marks the guards of each hop'({ page, demo }) {
    const { hops } = await visitSearch(page, demo);
    for (const [i, { node, guards }] of hops.entries()) {
      if (i > 0) await page.getByRole('button', { name: 'Next hop' }).click();
      await shows(page, '#position', `Hop ${i + 1} of ${hops.length}`);
      await shows(page, '.hops [aria-current]', node);
      assert.deepEqual(await chipsIn(page, '.transcript'), guards);
      for (const [role, guard] of guards.entries()) await shows(page, '#graph .tag.guard', `${'MLR'[role]} ${guard.slice(2, 6)}`);
    }
    await shows(page, '.transcript', 'the search ends here');
    await page.getByRole('button', { name: 'Previous hop' }).click();
    await shows(page, '#position', `Hop ${hops.length - 1} of`);
  },

  async 'plays by itself and pauses, but waits under reduced motion'({ page, demo }) {
    await page.clock.install();
    const { hops } = await visitSearch(page, demo);
    await page.clock.pauseAt(Date.now() + 30000);
    assert.equal(await page.textContent('#position'), `Hop 1 of ${hops.length}`);

    await page.emulateMedia({ reducedMotion: 'no-preference' });
    await search(page);
    await page.getByRole('button', { name: 'Pause' }).click();
    await page.clock.runFor(20000);
    assert.equal(await page.textContent('#position'), `Hop 1 of ${hops.length}`);

    await search(page);
    await shows(page, '#play', 'Pause');
    await page.clock.runFor(20000);
    assert.equal(await page.textContent('#position'), `Hop ${hops.length} of ${hops.length}`);
  },

  async 'searches for a clicked node, and shows its table, guards and wards'({ page, demo }) {
    const node = (await nodesOf(demo))[6];
    await visit(page, demo.url);
    await page.locator(`#graph [data-id="${node.id}"]`).click();
    await shows(page, '#verdict', `${node.id} was a member`);
    await shows(page, '#node', node.hardware);
    assert.deepEqual(await chipsIn(page, '#node .facts'), [...node.guards, ...node.wards]);
    assert.deepEqual(await chipsIn(page, '#node table'), node.table.toReversed().flatMap(({ left, right }) => [left, right]));
  },

  async 'searches ranges and names'({ page, demo }) {
    const nodes = await nodesOf(demo);
    await visit(page, demo.url);
    await page.selectOption('#kind', 'range');
    await page.fill('#lower', nodes[5].id);
    await page.fill('#upper', nodes[2].id);
    await search(page);
    await shows(page, '#query-error', 'swap them');
    await page.fill('#lower', nodes[2].id);
    await page.fill('#upper', nodes[5].id);
    await search(page);
    await shows(page, '#verdict', 'exactly 4 members');
    assert.deepEqual(await chipsIn(page, '#result-body > .facts'), nodes.slice(2, 6).map(({ id }) => id));

    await page.selectOption('#kind', 'name');
    await page.fill('#prefix', nodes[0].name);
    await search(page);
    await shows(page, '#verdict', `${nodes[0].id} was a member, and its name ID begins`);
  },

  async 'works by keyboard alone'({ page, demo }) {
    const nodes = await nodesOf(demo);
    const tabTo = async (id) => {
      for (let i = 0; i < 20 && (await page.evaluate('document.activeElement.id')) !== id; i++) await page.keyboard.press('Tab');
      assert.equal(await page.evaluate('document.activeElement.id'), id);
    };
    await visit(page, demo.url);
    await tabTo('graph');
    for (const key of ['ArrowRight', 'ArrowRight', 'Enter', '+']) await page.keyboard.press(key);
    await shows(page, '#node h2', nodes[1].id);
    await shows(page, '#verdict', `${nodes[1].id} was a member`);
    await page.locator('#graph.zoomed').waitFor();
    await page.keyboard.press('0');
    await page.locator('#graph:not(.zoomed)').waitFor();
    await tabTo('forward');
    await page.keyboard.press('Space');
    await shows(page, '#position', 'Hop 2 of');
  },

  async 'zooms with the wheel, pans by dragging, and fits a phone'({ page, demo }) {
    const nodes = await nodesOf(demo);
    const label = (node) => page.locator(`#graph [data-id="${node.id}"]`);
    await visit(page, demo.url);
    await page.mouse.move(200, 400);
    await page.mouse.wheel(0, -600);
    await label(nodes[7]).waitFor({ state: 'detached' });
    await page.mouse.move(1000, 400);
    await page.mouse.down();
    await page.mouse.move(10, 400, { steps: 3 });
    await page.mouse.up();
    await label(nodes[7]).waitFor();
    await label(nodes[0]).waitFor({ state: 'detached' });
    assert.ok(await page.isHidden('#node'), 'a drag is no click');

    await page.setViewportSize({ width: 360, height: 740 });
    await visitSearch(page, demo);
    assert.equal(await page.evaluate('document.documentElement.scrollWidth'), 360);
  },
};
