// Brief messages about what an action did.

import { byId, fill } from './dom.js';

const SHOWN_MS = 6000;
let timer = 0;

/** @param {string} text */
export function notify(text) {
  const notice = byId('notice', HTMLElement);
  fill(notice, text);
  clearTimeout(timer);
  timer = window.setTimeout(() => fill(notice), SHOWN_MS);
}

/**
 * @param {string} text
 * @param {string} what
 * @param {string} otherwise What to do by hand: plain HTTP has no clipboard.
 */
export async function copy(text, what, otherwise) {
  try {
    await navigator.clipboard.writeText(text);
    notify(`Copied the ${what}.`);
  } catch {
    notify(`This browser does not let the page copy. ${otherwise}`);
  }
}
