// The admin page.

import assert from 'node:assert/strict';
import { expectRefusal, nodesOf, shows } from './steps.js';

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
    const invites = async () => (await (await fetch(`${demo.url}/v1/admin/invites`, { headers: { Authorization: `Bearer ${demo.token}` } })).json()).invites;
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
