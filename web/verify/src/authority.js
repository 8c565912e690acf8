// Finds the key in the trust file's X.509 certificate. The file is trusted, so nothing else of it is checked.
import { bytesToHex } from "@noble/hashes/utils.js";
import { Reader } from "./reader.js";

const VERSION_TAG = 0xa0;
/** An Ed25519 subjectPublicKeyInfo, after RFC 8410. */
const ED25519 = /^300506032b6570032100([0-9a-f]{64})$/;

/**
 * Reads one DER element.
 * @param {Reader} reader
 */
function element(reader) {
  const tag = reader.u8();
  const first = reader.u8();
  const length = first < 0x80 ? first : reader.bytes(first - 0x80).reduce((sum, byte) => sum * 256 + byte, 0);
  return { tag, content: reader.bytes(length) };
}

/**
 * @param {Uint8Array} certificate in DER
 * @returns {string | null} its key in hex, if that is an Ed25519 key
 */
export function authorityKey(certificate) {
  const enter = (/** @type {Reader} */ reader) => new Reader(element(reader).content);
  const fields = enter(enter(new Reader(certificate)));
  if (element(fields).tag === VERSION_TAG) element(fields); // The serial number follows.
  for (let i = 0; i < 4; i++) element(fields); // The algorithm, issuer, validity and subject.
  return ED25519.exec(bytesToHex(element(fields).content))?.[1] ?? null;
}
