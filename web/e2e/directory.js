// The directory panel.

import assert from 'node:assert/strict';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { answers, answerText } from '../verify/test/golden.js';
import { run } from './harness.js';
import { addressRecord, chipsIn, choose, expectRefusal, getJSON, shows, visit } from './steps.js';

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

  async 'shows the shard of a record and who signed, and plays no path'({ page, demo }) {
    const { name } = await addressRecord(demo);
    const [reply] = await Promise.all([page.waitForResponse(/\/v1\/records\//), visit(page, `${demo.url}/?kind=record&name=${name}`)]);
    const { shard, replicas, signers } = await reply.json();
    await shows(page, '#verdict', /Verified.*held this record.*in this browser/);
    await shows(page, '#record', new RegExp(`Shard${shard.prefix}\\*.*Epoch${shard.epoch},`));
    assert.deepEqual(await chipsIn(page, '#signers'), signers);
    assert.deepEqual(await chipsIn(page, '#others'), replicas.filter((replica) => !signers.includes(replica)));
    await shows(page, '#graph .tag', `shard ${shard.prefix}*`);
    assert.equal(await page.locator('#graph .lit').count(), replicas.length);
    assert.equal(await page.locator('#graph .lit:not(.silent)').count(), signers.length);
    assert.equal(await page.locator('.hops, .trail, main .warning').count(), 0);
    assert.ok(await page.isDisabled('#play'));
  },

  async 'plays the path of an answer of format 1, live or saved'({ page, demo }) {
    const { name } = await addressRecord(demo);
    // A node that knows no format 2 ignores the parameter.
    await page.route(/\/v1\/records\//, (route) => route.continue({ url: route.request().url().replace('&format=2', '') }));
    await visit(page, `${demo.url}/?kind=record&name=${name}`);
    await shows(page, '#verdict', /Verified.*held this record/);
    await shows(page, '#position', 'Hop 1 of');
    assert.doesNotMatch(await page.textContent('#record'), /Shard|Epoch|Ballot/);

    const saved = await getJSON(`${demo.url}/v1/records/${name}`);
    await choose(page, 'old.json', saved);
    await shows(page, '#verdict h2', 'Verified old.json');
    assert.equal(await page.locator('.hops li').count(), saved.hops.length);
    assert.deepEqual(await chipsIn(page, '#signers'), saved.signers);
  },

  async 'warns of a shard that was recovered with loss, and rejects an answer that hides it'({ page, demo }) {
    await visit(page, demo.url);
    await page.setInputFiles('#trust-file', { name: 'trust.json', mimeType: 'application/json', buffer: Buffer.from(JSON.stringify(answers.trust)) });
    await page.locator('#forget-trust').waitFor();
    await choose(page, 'recovered.json', JSON.parse(answerText('shard, recovered')));
    await shows(page, '#verdict', /Verified.*Records may have been lost/);
    await shows(page, '#record .warning', 'Records may have been lost');
    await choose(page, 'denied.json', JSON.parse(answerText('shard, recovery denied')));
    await shows(page, '#verdict', /Rejected.*shard\.recovered/);
    assert.equal(await page.textContent('#record'), '');
  },
};
