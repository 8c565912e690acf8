// Nodes that go, and come back.

import assert from 'node:assert/strict';
import { nodesOf, shows, visit } from './steps.js';

export const churnCases = {
  async 'crashes a node and has it leave, and brings it back each time'({ page, demo }) {
    const { id } = (await nodesOf(demo))[2];
    const column = page.locator(`#graph [data-id="${id}"]:not(.outside)`);
    await visit(page, `${demo.url}/#token=${demo.token}`);
    for (const [mode, state] of [['Crash', 'stopped'], ['Leave', 'left']]) {
      await column.click();
      await shows(page, '#verdict', `${id} was a member`);
      await page.locator('#node').getByRole('button', { name: mode }).click();
      await shows(page, '#stopped', id + state);
      await column.waitFor({ state: 'detached' });
      await page.getByRole('button', { name: `Bring back ${id}` }).click();
      await page.locator('#stopped').waitFor({ state: 'hidden' });
    }
    await column.click();
    await shows(page, '#verdict', `${id} was a member`);
    assert.equal(page.workers().length, 1, 'one worker verifies all answers');
  },

  async 'revokes a node with a reason, and only when confirmed'({ page, demo }) {
    const [{ id: spared }, { id }] = await nodesOf(demo);
    await page.goto(`${demo.url}/admin#token=${demo.token}`);
    await page.getByRole('button', { name: `Revoke ${spared}` }).click();
    await page.click('#revoke-cancel');
    await page.getByRole('button', { name: `Revoke ${id}` }).click();
    await page.fill('#reason', 'disk <b>stolen');
    await page.keyboard.press('Enter');
    await shows(page, '#members tbody tr', `${id}revokeddisk <b>stolen`);
    await shows(page, '#members tbody tr', `${spared}active`);
    assert.equal(await page.getByRole('button', { name: `Revoke ${id}` }).count(), 0);

    await visit(page, demo.url);
    await shows(page, '#stopped', `${id}revoked`);
    assert.equal(await page.locator('#stopped button').count(), 0);
  },
};
