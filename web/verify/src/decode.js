// The binary proof: checks 1 to 3 of the format.
import { bytesToHex } from "@noble/hashes/utils.js";
import { malformed } from "./errors.js";
import { MAX_AVOID, MAX_HOPS, MAX_NONCE, MAX_SUCCESSORS, MIN_NONCE } from "./limits.js";
import { Reader } from "./reader.js";

const MAGIC = "SGPF";
const VERSION = 1;
const KIND_SEARCH = 1;
const KIND_RANGE = 2;
const SOFTWARE = 0;

/** @typedef {ReturnType<typeof decodeProof>} Proof */
/** @typedef {ReturnType<typeof readHop>} Hop */
/** @typedef {Hop["certificate"]} Certificate */

/**
 * Splits a proof into its fields. Nothing is verified yet, and points stay bytes.
 * @param {Uint8Array} bytes
 */
export function decodeProof(bytes) {
  const reader = new Reader(bytes);
  if (String.fromCharCode(...reader.bytes(MAGIC.length)) !== MAGIC) throw malformed("this is not a Skipguard proof");
  const version = reader.u8();
  if (version !== VERSION) throw malformed(`the proof has version ${version}, and this verifier reads only ${VERSION}`);

  const network = reader.bytes(16);
  const search = reader.signed(readSearch);
  const hops = readHops(reader, "hops", MAX_HOPS);
  const successors = search.upper === null ? [] : readHops(reader, "successors", MAX_SUCCESSORS);
  const signature = reader.bytes(48);
  reader.end();
  return { bytes, network, search, hops, successors, signature };
}

/** @param {Reader} reader */
function readSearch(reader) {
  const kind = reader.u8();
  if (kind !== KIND_SEARCH && kind !== KIND_RANGE) throw malformed(`the proof has the unknown kind ${kind}`);
  const initiator = reader.u64();
  const target = reader.u64();
  const upper = kind === KIND_RANGE ? reader.u64() : null;
  if (upper !== null && target > upper) throw malformed("the range begins above its upper end");
  const time = reader.time();
  const nonce = bytesToHex(reader.bytes(reader.count("bytes of nonce", MIN_NONCE, MAX_NONCE)));
  reader.bytes(8 * reader.count("IDs to avoid", 0, MAX_AVOID));
  return { initiator, target, upper, time, nonce };
}

/**
 * @param {Reader} reader
 * @param {string} what
 * @param {number} max
 */
function readHops(reader, what, max) {
  return Array.from({ length: reader.count(what, 0, max) }, () => readHop(reader));
}

/** @param {Reader} reader */
function readHop(reader) {
  return { certificate: reader.signed(readCertificate), nodeKey: reader.bytes(96), guardsKey: reader.bytes(96) };
}

/** @param {Reader} reader */
function readCertificate(reader) {
  const certificate = {
    node: reader.u64(),
    version: reader.u64(),
    left: reader.u64(),
    right: reader.u64(),
    guards: [reader.u64(), reader.u64(), reader.u64()],
    table: reader.bytes(32),
    notBefore: reader.time(),
    notAfter: reader.time(),
  };
  const hardware = reader.u8();
  if (hardware !== SOFTWARE) throw malformed(`a certificate has the unknown hardware ${hardware}`);
  return certificate;
}
