// The trust file.
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, concatBytes } from "@noble/hashes/utils.js";
import { authorityKey } from "./authority.js";
import { decodeG2 } from "./curve.js";
import { fromBase64, tag } from "./encoding.js";
import { malformed, quote, within } from "./errors.js";
import { isObject, parseJSON } from "./json.js";
import { MAX_REPLICAS, MIN_REPLICAS } from "./limits.js";

/**
 * What callers see of a trust file.
 * @typedef {object} Network
 * @property {string} network the network name, in hex
 * @property {number} replicas how many nodes keep each record
 */

/**
 * @typedef {object} Keys
 * @property {import("./curve.js").G2} masterKey
 * @property {string | null} authority the Ed25519 key with which the TTP signs revocations, in hex
 */

/** @typedef {Network & Keys} Trust */

/**
 * The keys stay here, so that the curve library's types are no part of the API,
 * and no caller can bring a key that parseTrust has not checked.
 * @type {WeakMap<Network, Trust>}
 */
const parsed = new WeakMap();

/**
 * Reads a trust file from its text, its bytes or its parsed JSON.
 * @param {string | Uint8Array | ArrayBuffer | object} input
 * @returns {Readonly<Network>}
 * @throws {import("./errors.js").VerifyError} with the code "malformed"
 */
export function parseTrust(input) {
  return within("trust file", () => {
    const unparsed = typeof input === "string" || input instanceof Uint8Array || input instanceof ArrayBuffer;
    const file = unparsed ? parseJSON(input) : input;
    if (!isObject(file) || file.format === undefined) {
      throw malformed('it has no "format": use the trust.json from the network\'s operator');
    }
    if (file.format !== 1) throw malformed(`its format is ${quote(file.format)}, and this verifier reads only 1: upgrade Skipguard`);

    const key = fromBase64(file.master_key, "master_key");
    const masterKey = decodeG2(key);
    if (!masterKey) throw malformed('"master_key" is not a valid point');
    const network = bytesToHex(sha256(concatBytes(tag("network"), key)).subarray(0, 16));
    if (file.network !== network) throw malformed('"network" does not follow from "master_key"');
    const { replicas } = file;
    if (typeof replicas !== "number" || !Number.isInteger(replicas) || replicas < MIN_REPLICAS || replicas > MAX_REPLICAS) {
      throw malformed(`"replicas" must be a number from ${MIN_REPLICAS} to ${MAX_REPLICAS}`);
    }
    const authority = file.ca === undefined ? null : authorityKey(fromBase64(file.ca, "ca"));
    const handle = Object.freeze({ network, replicas });
    parsed.set(handle, { network, replicas, masterKey, authority });
    return handle;
  });
}

/**
 * Gives the whole trust file for a result of parseTrust. It catches a caller
 * that passes the file itself, which would otherwise look like a bad proof.
 * @param {Network} handle
 */
export function withKeys(handle) {
  const trust = parsed.get(handle);
  if (!trust) throw new TypeError("trust must be the result of parseTrust itself, not the file or a copy");
  return trust;
}
