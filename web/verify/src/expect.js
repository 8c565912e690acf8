// What the caller asked for.
import { MAX_NONCE, MIN_NONCE } from "./limits.js";
import { isName } from "./record.js";

/**
 * What a proof must match. A live caller passes all that it has.
 * @typedef {object} Expect
 * @property {string | bigint} [target] the ID searched for, or the lower end of a range
 * @property {string | bigint} [upper] the upper end of a range
 * @property {string} [name] accept only a read or a receipt for this name
 * @property {boolean} [strict] accept only a strict search
 * @property {string} [nonce] in hex
 * @property {number} [now] as from Date.now(); without it the verdict is historical
 */

/** @typedef {{name?: string, target?: bigint, upper?: bigint, strict: boolean, nonce?: string, now?: number}} Wanted */

/**
 * A misspelt or unreadable option throws, because to ignore it would skip a check.
 * @param {Expect} expect
 * @returns {Wanted}
 */
export function parseExpect(expect) {
  // An ID or a Map in its place has no fields, and would read as "anything".
  if (Object.prototype.toString.call(expect) !== "[object Object]") {
    throw new TypeError("expect must be an object, such as { target, nonce, now }");
  }
  const { name, target, upper, strict = false, nonce, now, ...rest } = expect;
  const [unknown] = Object.keys(rest);
  if (unknown !== undefined) {
    throw new TypeError(`expect.${unknown} is unknown: use name, target, upper, strict, nonce or now`);
  }
  if (typeof strict !== "boolean") throw new TypeError("expect.strict must be true or false");
  if (now !== undefined && !Number.isFinite(now)) {
    throw new TypeError("expect.now must be milliseconds, as from Date.now()");
  }
  if (name !== undefined && (typeof name !== "string" || !isName(name.normalize("NFC")))) {
    throw new TypeError("expect.name must be 1 to 255 bytes of text, with no control characters");
  }
  return { name: name?.normalize("NFC"), target: parseID(target, "target"), upper: parseID(upper, "upper"), strict, nonce: parseNonce(nonce), now };
}

/**
 * @param {unknown} value
 * @param {string} option
 */
function parseID(value, option) {
  if (value === undefined) return undefined;
  const readable = typeof value === "bigint" || (typeof value === "string" && /^(0x[0-9a-f]+|\d+)$/i.test(value));
  if (readable && BigInt.asUintN(64, BigInt(value)) === BigInt(value)) return BigInt(value);
  throw new TypeError(`expect.${option} must be a 64-bit ID, as a bigint or a string like "0x21"`);
}

/** @param {unknown} value */
function parseNonce(value) {
  if (value === undefined) return undefined;
  const hex = new RegExp(`^([0-9a-f]{2}){${MIN_NONCE},${MAX_NONCE}}$`, "i");
  if (typeof value === "string" && hex.test(value)) return value.toLowerCase();
  throw new TypeError(`expect.nonce must be ${MIN_NONCE} to ${MAX_NONCE} bytes, in hex`);
}
