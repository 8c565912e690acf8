// Whether the unsigned fields of an answer restate its proof.
import { parseTime } from "./encoding.js";
import { quote, rejected } from "./errors.js";
import { isObject } from "./json.js";

// An answer without a kind is a search, so the other kinds cannot lack theirs.
const OPTIONAL = ["kind", "network", "time", "hardware"];
const NORMAL = { strict: false, quotes: null };
const FORMAT_1 = { format: 1, ballot: null, shard: null };
const TIMES = ["time", "expires", "shard.expires", "shard.recovered"];

/**
 * @param {Record<string, unknown>} stated
 * @param {Record<string, unknown>} proven
 */
export function compareAnswer(stated, proven) {
  // What only another form of the answer has may be left out, and must not pass when it is made up.
  const implied = { ...(proven.strict === false && NORMAL), ...("signers" in proven && !proven.shard && FORMAT_1) };
  compareObject({ ...implied, ...stated }, { ...implied, ...proven }, "");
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
  } else if (stated !== proven && !(TIMES.includes(path) && parseTime(stated) === parseTime(proven))) {
    throw rejected(`the answer gives ${path} as ${quote(stated)}, but its proof shows ${quote(proven)}`);
  }
}

/**
 * Simple case folding, as far as it leads to ASCII. toLowerCase covers the Kelvin sign, but not the long s.
 * @param {string} key
 */
const fold = (key) => key.toLowerCase().replaceAll("\u017f", "s");
