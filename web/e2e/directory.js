// The directory panel.

import assert from 'node:assert/strict';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { run } from './harness.js';
import { chipsIn, expectRefusal, shows, visit } from './steps.js';

export const directoryCases = {
  async 'reads a record, proves an absence, and believes no bare claim of one'({ page, errors, demo, folder }) {
    const [key, binary] = [join(folder, 'publisher.pem'), join(folder, 'value')];
    const { publisher } = await run('keygen', key);
    const put = (...args) => run('put', ...args, '--key', key, '--node', demo.url, '--trust', demo.trust, '--token-file', demo.token_file);
    const read = async (name) => {
      await page.fill('#record-name', name);
      await page.getByRole('button', { name: 'Read', exact: true }).click();
    };
    await writeFile(binary, Buffer.of(0, 0xff));
    await put('hosts/../é?', '<b>text');
    await put('..', '--file', binary);

    await visit(page, demo.url);
    await read('hosts/../e\u0301?');
    await shows(page, '#record', new RegExp(`<b>text.*${publisher}`));
    await shows(page, '#position', 'Hop 1 of');
    await shows(page, '#put-command', "?' VALUE");
    assert.ok((await chipsIn(page, '#signers')).length >= 3);
    await read('..');
    await shows(page, '#record', '00 ff');

    await read('nobody');
    await shows(page, '#verdict', /Verified.*nobody has published it/);
    expectRefusal(errors, 404);
    const [download] = await Promise.all([page.waitForEvent('download'), page.getByRole('button', { name: 'Save proof' }).click()]);
    const saved = await download.path();
    assert.equal((await run('verify', saved, '--name', 'nobody', '--trust', demo.trust)).present, false);

    const body = JSON.stringify({ ...JSON.parse(await readFile(saved, 'utf8')), proof: undefined });
    await page.route(/\/v1\/records\//, (route) => route.fulfill({ status: 404, contentType: 'application/problem+json', body }));
    await read('nobody');
    await shows(page, '#verdict', 'Rejected');
    expectRefusal(errors, 404);
  },
};
