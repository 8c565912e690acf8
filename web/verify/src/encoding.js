// How the formats spell IDs, times, tags and bytes.
import { utf8ToBytes } from "@noble/hashes/utils.js";
import { malformed } from "./errors.js";

/** @param {string} name */
export const tag = (name, version = 1) => utf8ToBytes(`skipguard/v${version}/${name}\0`);

/** @param {bigint} id */
export const idText = (id) => `0x${id.toString(16).padStart(16, "0")}`;

/** @param {bigint} id */
export function idBytes(id) {
  const bytes = new Uint8Array(8);
  new DataView(bytes.buffer).setBigUint64(0, id);
  return bytes;
}

/** @param {number} ms */
export const timeText = (ms) => new Date(ms).toISOString();

const RFC3339 = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:\.(\d{1,3})0*)?(?:[Zz]|([+-])([01]\d|2[0-3]):([0-5]\d))$/;

/**
 * Reads an RFC 3339 time that is a whole millisecond, and gives NaN for all else.
 * @param {unknown} text
 */
export function parseTime(text) {
  const match = typeof text === "string" && RFC3339.exec(text);
  if (!match) return NaN;
  const [, date, clock, fraction = "", sign, hours = "0", minutes = "0"] = match;
  const local = `${date}T${clock}.${fraction.padEnd(3, "0")}Z`;
  const ms = Date.parse(local);
  // Date.parse rolls 30 February over into March.
  if (Number.isNaN(ms) || timeText(ms) !== local) return NaN;
  const offset = (Number(hours) * 60 + Number(minutes)) * 60_000;
  return sign === "-" ? ms + offset : ms - offset;
}

/** @param {Uint8Array} bytes */
export const toBase64 = (bytes) => btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));

/**
 * Decodes standard base64 in its one canonical spelling.
 * @param {unknown} text
 * @param {string} field names the text in a verdict
 */
export function fromBase64(text, field) {
  if (typeof text !== "string") throw malformed(`"${field}" is missing, or is not a string`);
  let binary;
  try {
    binary = atob(text);
  } catch {
    throw malformed(`"${field}" is not standard base64`);
  }
  // atob forgives blanks, missing padding and stray bits.
  if (btoa(binary) !== text) throw malformed(`"${field}" must be padded base64, on one line, with unused bits zero`);
  return Uint8Array.from(binary, (c) => c.charCodeAt(0));
}
