// The audit log: who changed what.

import { html, localTime } from '../dom.js';
import { historyLoader } from './history.js';
import { table, userText } from './table.js';

/** @typedef {{sequence: number, time: string, actor: string, action: string, subject: string, detail: string}} Entry */

export const loadAudit = historyLoader('audit', 'entries', (/** @type {Entry[]} */ entries) => table(entries, {
  Entry: ({ sequence }) => String(sequence),
  Time: ({ time }) => localTime(time),
  Actor: ({ actor }) => userText(actor),
  Event: ({ action }) => action,
  Subject: ({ subject }) => subject && html('code', {}, subject),
  Detail: ({ detail }) => userText(detail),
}, 'Nothing has been logged yet.'));
