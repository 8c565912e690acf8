// Whether the unsigned fields of an answer restate its proof.
import { parseTime } from "./encoding.js";
import { quote, rejected } from "./errors.js";
import { isObject } from "./json.js";

// An answer without a kind is a search, so the other kinds cannot lack theirs.
const OPTIONAL = ["kind", "network", "time", "hardware"];
const NORMAL = { strict: false, quotes: null };

/**
 * @param {Record<string, unknown>} stated
 * @param {Record<string, unknown> & {time: string}} proven
 */
export function compareAnswer(stated, proven) {
  /** @type {Record<string, unknown>} */
  const filled = { ...NORMAL, ...stated };
  if (parseTime(filled.time) === parseTime(proven.time)) filled.time = proven.time;
  if (parseTime(filled.expires) === parseTime(proven.expires)) filled.expires = proven.expires;
  // A normal answer must not pass with made-up quotes.
  compareObject(filled, proven.strict === false ? { ...NORMAL, ...proven } : proven, "");
}

/**
 * @param {Record<string, unknown>} stated
 * @param {Record<string, unknown>} proven
 * @param {string} prefix the path to these objects
 */
function compareObject(stated, proven, prefix) {
  for (const key of Object.keys(stated)) {
    const field = fold(key);
    if (field !== key && Object.hasOwn(proven, field)) {
      throw rejected(`the key ${quote(key)} could be read in place of ${prefix}${field}`);
    }
  }
  for (const [field, value] of Object.entries(proven)) {
    if (Object.hasOwn(stated, field)) compareValue(stated[field], value, prefix + field);
    else if (!OPTIONAL.includes(field)) throw rejected(`the answer lacks ${prefix}${field}`);
  }
}

/**
 * @param {unknown} stated
 * @param {unknown} proven
 * @param {string} path
 */
function compareValue(stated, proven, path) {
  if (Array.isArray(stated) && Array.isArray(proven)) {
    if (stated.length !== proven.length) {
      throw rejected(`the answer lists ${stated.length} in ${path}, but its proof shows ${proven.length}`);
    }
    proven.forEach((item, i) => compareValue(stated[i], item, `${path}[${i}]`));
  } else if (isObject(stated) && isObject(proven)) {
    compareObject(stated, proven, `${path}.`);
  } else if (stated !== proven) {
    throw rejected(`the answer gives ${path} as ${quote(stated)}, but its proof shows ${quote(proven)}`);
  }
}

/**
 * Simple case folding, as far as it leads to ASCII. toLowerCase covers the Kelvin sign, but not the long s.
 * @param {string} key
 */
const fold = (key) => key.toLowerCase().replaceAll("\u017f", "s");
