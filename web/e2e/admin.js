// The admin page.

import assert from 'node:assert/strict';
import { askAdmin, expectRefusal, nodesOf, shows } from './steps.js';

export const HOSTILE_LABEL = '<img src=x onerror=alert(1)><b>"&amp;';

/** Creates an invite on the page, and returns its token. */
export async function createInvite(page, demo) {
  await page.goto(`${demo.url}/admin#token=${demo.token}`);
  await page.fill('#label', HOSTILE_LABEL);
  await page.selectOption('#ttl', '1 hour');
  await page.getByRole('button', { name: 'Create invite' }).click();
  await page.locator('#invites table').waitFor();
  return page.inputValue('#invite-token');
}

export const adminCases = {
  async 'asks for the admin token, and pages through the members'({ page, errors, demo }) {
    const nodes = await nodesOf(demo);
    const listed = () => page.locator('#members [data-title="Node"]').allTextContents();
    await page.route('**/v1/admin/nodes?*', (route) => route.continue({ url: route.request().url().replace(/limit=\d+/, 'limit=5') }));
    await page.goto(`${demo.url}/admin`);
    await page.fill('#token', 'wrong');
    await page.keyboard.press('Enter');
    await shows(page, '#error', 'not this TTP’s admin token');
    expectRefusal(errors, 401);

    await page.fill('#token', demo.token);
    await page.keyboard.press('Enter');
    await shows(page, '#members tbody tr', new RegExp(`${nodes[0].id}activesoftware.*M${nodes[0].guards[0].slice(2, 8)}`));
    const first = await listed();
    await page.click('#next');
    await shows(page, '#members', nodes[7].id);
    assert.deepEqual([...first, ...(await listed())], nodes.map(({ id }) => id));
    await page.click('#previous');
    await shows(page, '#members', nodes[0].id);

    await page.click('#sign-out');
    assert.deepEqual(await listed(), []);
    assert.equal(await page.evaluate('sessionStorage.length'), 0);
  },

  async 'creates, copies and cancels an invite, whose hostile label stays text'({ page, demo }) {
    const invites = async () => (await askAdmin(demo, 'invites')).invites;
    const token = await createInvite(page, demo);
    assert.equal(page.url(), `${demo.url}/admin`);
    assert.equal(await page.textContent('#invites [data-title="Label"]'), HOSTILE_LABEL);
    assert.equal(await page.locator('#invites :is(img, b)').count(), 0);
    const [invite] = await invites();
    assert.equal(Date.parse(invite.expires) - Date.parse(invite.created), 3600000);

    await page.click('#copy');
    await shows(page, '#notice', 'Copied');
    assert.equal(await page.evaluate('navigator.clipboard.readText()'), token);
    await page.getByRole('button', { name: `Cancel invite ${invite.id}` }).click();
    await shows(page, '#invites', 'No invite is open');
    assert.deepEqual(await invites(), []);
    assert.ok(await page.isHidden('#created'));
  },

  async 'logs what the operator does, and pages back to the first entry'({ page, demo }) {
    await page.route('**/v1/admin/audit?*', (route) => route.continue({ url: route.request().url().replace(/limit=\d+/, 'limit=5') }));
    await createInvite(page, demo);
    await shows(page, '#audit tbody tr:first-child', /127\.0\.0\.1.*invite-created.*<img src=x/);
    assert.equal(await page.locator('#audit :is(img, b)').count(), 0);
    await page.getByRole('button', { name: 'Cancel invite' }).click();
    await shows(page, '#audit tbody tr:first-child', 'invite-cancelled');

    const { entries } = await askAdmin(demo, 'audit');
    const numbers = page.locator('#audit [data-title="Entry"]');
    assert.equal(await numbers.count(), 5);
    for (let shown = 5; shown < entries.length; shown += 5) {
      await page.click('#audit button');
      await numbers.nth(shown).waitFor();
    }
    assert.deepEqual(await numbers.allTextContents(), entries.map(({ sequence }) => String(sequence)));
    assert.equal(await page.locator('#audit button').count(), 0);
    await page.click('#sign-out');
    assert.equal(await numbers.count(), 0);
  },

  async 'readmits a member that is held'({ page, demo }) {
    // Only a restored TTP holds members, so the first list is edited. The request to readmit is real.
    const list = await askAdmin(demo, 'nodes');
    const { id } = Object.assign(list.nodes[2], { state: 'suspended', held: true });
    await page.route('**/v1/admin/nodes?*', (route) => route.fulfill({ json: list }), { times: 1 });
    await page.goto(`${demo.url}/admin#token=${demo.token}`);
    const button = page.getByRole('button', { name: 'Readmit' });
    const [reply] = await Promise.all([page.waitForResponse(`**/v1/admin/nodes/${id}/readmit`), button.click()]);
    assert.equal(reply.status(), 200);
    await shows(page, '#notice', `Readmitted ${id}`);
    await button.waitFor({ state: 'detached' });
  },

  async 'says that a TTP is on standby, and carries on once it leads'({ page, errors, demo }) {
    // The demo's one TTP always leads.
    const json = { type: 'urn:skipguard:problem:standby', detail: 'ask the leader' };
    await page.route('**/v1/admin/nodes?*', (route) => route.fulfill({ status: 503, contentType: 'application/problem+json', json }));
    await page.goto(`${demo.url}/admin#token=${demo.token}`);
    await shows(page, '#error', /on standby.*leader’s admin page/);
    expectRefusal(errors, 503);
    await page.unrouteAll();
    await page.reload();
    await page.locator('#members table').waitFor();
    assert.ok(await page.isHidden('#error'));
  },

  async 'signs out when the token is rotated, and takes the new one'({ page, errors, demo }) {
    await page.goto(`${demo.url}/admin#token=${demo.token}`);
    await page.locator('#console').waitFor();
    demo.token = (await askAdmin(demo, 'token', 'POST')).token;
    await page.click('#refresh');
    await shows(page, '#error', /no longer takes your token.*rotated/);
    expectRefusal(errors, 401);
    assert.ok(await page.isHidden('#console'));
    await page.fill('#token', demo.token);
    await page.keyboard.press('Enter');
    await shows(page, '#audit tbody tr:first-child', 'token-rotated');
  },

  async 'the policy stops markup and inline script'({ page, errors, demo }) {
    await page.goto(`${demo.url}/admin`);
    const violation = page.waitForEvent('console', (message) => message.text().startsWith('violated'));
    await assert.rejects(page.evaluate('document.body.innerHTML = "<b>"'), /TrustedHTML/);
    await violation;
    await assert.rejects(page.addScriptTag({ content: 'document.title = "ran"' }));
    assert.equal(await page.title(), 'Skipguard admin');
    await page.goto('about:blank');
    assert.ok(errors.splice(0).length > 0);
  },
};
