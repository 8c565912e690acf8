// Numerical IDs. They are passed around in their text form, 0x and 16 digits,
// which sorts as the numbers do; arithmetic on them is in BigInt.

/** @typedef {string} ID */

export const FIRST_ID = '0x0000000000000000';
export const LAST_ID = '0xffffffffffffffff';

/**
 * Reads an ID in hex or in decimal.
 * @param {string} text
 * @returns {ID}
 */
export function parseID(text) {
  const digits = text.trim();
  if (!/^(0x[0-9a-f]+|[0-9]+)$/i.test(digits) || BigInt(digits) > BigInt(LAST_ID)) {
    throw new Error(`“${digits.slice(0, 40)}” is not an ID: give at most 64 bits, in hex like 0x1234 or in decimal like 4660`);
  }
  return `0x${BigInt(digits).toString(16).padStart(16, '0')}`;
}

/** @param {number} bytes */
export function randomHex(bytes) {
  return hex(crypto.getRandomValues(new Uint8Array(bytes)));
}

/** @param {Uint8Array} bytes */
const hex = (bytes) => Array.from(bytes, (b) => b.toString(16).padStart(2, '0')).join('');

/**
 * The fewest leading digits, from four up, that tell sorted IDs apart.
 * @param {ID[]} ids
 */
export function digitsFor(ids) {
  let digits = 4;
  for (let i = 1; i < ids.length; i++) {
    while (digits < 16 && ids[i].slice(0, 2 + digits) === ids[i - 1].slice(0, 2 + digits)) digits++;
  }
  return digits;
}

/**
 * The first 64 bits of a name ID, as 0 and 1. It is empty where the browser
 * withholds SHA-256: on plain HTTP, from any host but localhost.
 * @param {ID} id
 */
export async function nameOf(id) {
  if (!crypto.subtle) return '';
  const bytes = new DataView(new ArrayBuffer(8));
  bytes.setBigUint64(0, BigInt(id));
  const digest = new DataView(await crypto.subtle.digest('SHA-256', bytes));
  return digest.getBigUint64(0).toString(2).padStart(64, '0');
}
