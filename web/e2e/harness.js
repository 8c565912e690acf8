// Runs the real binary and a real browser for the tests.

import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const binary = process.env.SKIPGUARD_BIN || fileURLToPath(new URL('../../bin/skipguard', import.meta.url));

export const chromiumPath = (process.env.PATH ?? '').split(delimiter)
  .flatMap((folder) => ['chromium', 'chromium-browser'].map((name) => join(folder, name)))
  .find((path) => existsSync(path));

/** Runs a command that must succeed, and returns what it prints. */
export const run = async (...args) => JSON.parse((await promisify(execFile)(binary, [...args, '--json'])).stdout);

/**
 * Starts a daemon, and returns what it prints once it is up, with a way to stop it.
 * @param {string[]} args
 */
export async function start(...args) {
  if (!existsSync(binary)) throw new Error(`no binary at ${binary}: run "make build", or set SKIPGUARD_BIN`);
  const child = spawn(binary, [...args, '--json'], { stdio: ['ignore', 'pipe', 'pipe'] });
  const closed = once(child, 'close');
  const kill = () => child.kill();
  process.once('exit', kill);
  let output = '';
  let log = '';
  child.stderr.on('data', (chunk) => (log += chunk));
  const announced = await new Promise((resolve, reject) => {
    child.stdout.on('data', (chunk) => {
      output += chunk;
      if (/(^|\n)(\{.*)?\}\n$/.test(output)) resolve(JSON.parse(output));
    });
    closed.then(() => reject(new Error(`skipguard ${args[0]} ended early:\n${log}`)), reject);
  });
  if (announced.error) throw new Error(`skipguard ${args[0]}: ${announced.detail}`);
  const stop = async () => {
    process.off('exit', kill);
    kill();
    await closed;
  };
  return { ...announced, stop };
}

/**
 * @param {string} folder
 * @param {number} nodes
 * @param {string[]} flags
 */
export async function startDemo(folder, nodes, ...flags) {
  const demo = await start('demo', '--nodes', String(nodes), '--listen', '127.0.0.1:0', '--data', folder, ...flags);
  return { ...demo, token: (await readFile(demo.token_file, 'utf8')).trim() };
}

/**
 * Opens a page, and collects what it logs as an error, throws, or does against its policy.
 * @param {import('playwright-core').Browser} browser
 * @param {import('playwright-core').BrowserContextOptions} options
 */
export async function watchedPage(browser, options) {
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 }, ...options });
  page.setDefaultTimeout(20000);
  /** @type {string[]} */
  const errors = [];
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
  page.on('pageerror', (error) => errors.push(String(error)));
  await page.addInitScript("addEventListener('securitypolicyviolation', (e) => console.error('violated ' + e.violatedDirective))");
  return { page, errors };
}
