// The visualizer on a listener that has TLS.

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { startDemo, watchedPage } from './harness.js';
import { shows, visit } from './steps.js';

export const httpsCases = {
  async 'verifies a search and follows the events over HTTPS'({ t, browser, folder }) {
    const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
    execFileSync('openssl', ['req', '-x509', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-days', '1',
      '-subj', '/CN=localhost', '-addext', 'subjectAltName=IP:127.0.0.1', '-out', cert, '-keyout', key], { stdio: 'pipe' });
    const { page, errors } = await watchedPage(browser, { ignoreHTTPSErrors: true });
    t.after(() => page.close());
    const demo = await startDemo(join(folder, 'https'), 4, '--tls-cert', cert, '--tls-key', key);
    t.after(demo.stop);

    const [socket] = await Promise.all([page.waitForEvent('websocket'), visit(page, `${demo.url}/?target=0x1234`)]);
    assert.match(socket.url(), /^wss:/);
    await shows(page, '#verdict', /Verified.*in this browser/);
    await page.locator('#graph .label').first().click();
    await shows(page, '#activity', /Search for \w+: verified/);
    assert.deepEqual(errors, []);
  },
};
