// A range saved as a list of pages.
import { checkAnswer } from "./answer.js";
import { malformed, rejected, within } from "./errors.js";
import { isObject } from "./json.js";
import { rangeAnswer } from "./proven.js";

/** @import { Range, RangeAnswer } from "./proven.js" */
/** @typedef {Range & {pages: RangeAnswer[]}} PagedRange */

/**
 * @param {import("./trust.js").Trust} trust
 * @param {unknown[]} items
 * @param {import("./expect.js").Wanted} wanted
 * @returns {PagedRange}
 */
export function checkPages(trust, items, wanted) {
  if (items.length === 0) throw malformed("the list has no pages");
  const stated = items.map((item, i) => {
    if (!isObject(item) || item.kind !== "range") throw malformed(`item ${i + 1} of the list is not a range answer`);
    return item;
  });

  /** @type {RangeAnswer[]} */
  const pages = [];
  for (const item of stated) {
    within(`page ${pages.length + 1}`, () => {
      const before = pages.at(-1);
      const page = checkAnswer(trust, item, before ? { ...wanted, target: undefined } : wanted, rangeAnswer);
      if (before) checkFollows(before, page);
      pages.push(page);
    });
  }
  const [{ from, to }] = pages;
  const { next } = pages[pages.length - 1];
  return { kind: "range", from, to, nodes: pages.flatMap((page) => page.nodes), next, pages };
}

/**
 * @param {RangeAnswer} before
 * @param {RangeAnswer} page
 */
function checkFollows(before, page) {
  if (page.to !== before.to) throw rejected(`it ends at ${page.to}, and the page before at ${before.to}`);
  if (page.from !== before.next) {
    throw rejected(before.next ? `it begins at ${page.from}, not ${before.next}` : "the page before is the last one");
  }
}
