// A quorum's word on one name: a read, or a receipt.
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, concatBytes, hexToBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { checkProof } from "./checks.js";
import { decodeProof } from "./decode.js";
import { idText, tag, timeText, toBase64 } from "./encoding.js";
import { malformed, quote, rejected } from "./errors.js";
import { replicasAnswer } from "./proven.js";
import { replicasOf } from "./range.js";
import { Reader } from "./reader.js";
import { checkRecord, decodeRecord, isLive, readName, recordMessage } from "./record.js";
import { nodesSigned } from "./signature.js";

const MAGIC = "SGRA";
const VERSION = 1;
const READ = 1;
const RECEIPT = 2;

/**
 * @typedef {Omit<import("./proven.js").ReplicasAnswer, "kind"> & {
 *   kind: "record" | "receipt", name: string, present: boolean, value: string | null, publisher: string | null,
 *   digest: string | null, sequence: number, expires: string | null, deleted: boolean, signers: string[],
 * }} RecordAnswer
 */

/** @param {Uint8Array} bytes */
function decodeAnswer(bytes) {
  const reader = new Reader(bytes);
  if (String.fromCharCode(...reader.bytes(MAGIC.length)) !== MAGIC) throw malformed("this is not a directory answer");
  const version = reader.u8();
  if (version !== VERSION) throw malformed(`the answer has version ${version}, and this verifier reads only ${VERSION}: upgrade Skipguard`);
  const purpose = reader.count("as its purpose", READ, RECEIPT);
  const name = readName(reader);
  const stored = reader.bytes(reader.u16());
  const record = stored.length > 0 ? decodeRecord(stored) : null;
  const mask = reader.u16() * 0x10000 + reader.u16();
  return { purpose, name, record, mask, signature: reader.bytes(48), proof: decodeProof(reader.rest()) };
}

/**
 * Verifies a binary directory answer, and gives the JSON answer that it proves.
 * @param {import("./trust.js").Trust} trust
 * @param {Uint8Array} bytes
 * @param {import("./expect.js").Wanted} wanted
 * @returns {RecordAnswer}
 */
export function proveRecord(trust, bytes, { name: wantedName, target, upper, strict, nonce, now }) {
  const { purpose, name, record, mask, signature, proof } = decodeAnswer(bytes);
  const { network, search } = proof;
  if (target !== undefined || upper !== undefined || strict) throw rejected("the answer is from the directory, but a search or a range was expected");
  if (wantedName !== undefined && wantedName !== name) throw rejected(`the answer is for the name ${quote(name)}, not ${quote(wantedName)}`);
  if (!search.replicas) throw rejected("the proof does not show who the replicas are");
  const hash = sha256(concatBytes(tag("name"), network, utf8ToBytes(name)));
  checkProof(trust, proof, { target: BigInt(`0x${bytesToHex(hash.subarray(0, 8))}`), strict: false, nonce, now });

  const signers = quorumOf(proof, purpose, mask);
  if (record ? record.name !== name : purpose === RECEIPT) throw rejected("the record is not that of the name");
  const present = isLive(record, search.time);
  // The initiator chooses the search's time, by which expiry is judged.
  if (now !== undefined && purpose === READ && present !== isLive(record, now)) throw rejected("the record expires between the search's time and this clock");
  if (record) checkRecord(trust, network, record);
  const digest = record ? sha256(recordMessage(network, record)) : new Uint8Array(32);
  const statement = concatBytes(tag("replica"), network, Uint8Array.of(purpose), hash, digest, hexToBytes(search.nonce));
  if (!nodesSigned(trust, signers, statement, signature)) throw rejected("the replicas' signature does not hold: the answer was changed or forged");

  return {
    ...replicasAnswer(proof),
    kind: purpose === READ ? "record" : "receipt",
    name,
    present,
    value: record && present ? toBase64(record.value) : null,
    publisher: record && bytesToHex(record.key),
    digest: record && bytesToHex(digest),
    sequence: record?.sequence ?? 0,
    expires: record?.expires ? timeText(record.expires) : null,
    deleted: record?.deleted ?? false,
    signers: signers.map(({ node }) => idText(node)),
    proof: toBase64(bytes),
  };
}

/**
 * Gives the replicas that mask names, if they are enough.
 * @param {import("./decode.js").Proof} proof
 * @param {number} purpose
 * @param {number} mask
 */
function quorumOf(proof, purpose, mask) {
  const replicas = replicasOf(proof);
  const signers = replicas.filter((_, i) => (mask >>> i) & 1);
  const quorum = purpose === READ ? Math.floor(replicas.length / 2) + 1 : Math.ceil((3 * replicas.length) / 4);
  if (mask >>> replicas.length !== 0 || signers.length < quorum) {
    throw rejected(`${signers.length} of the ${replicas.length} replicas signed, and it takes ${quorum}`);
  }
  return signers.map(({ certificate, nodeKey }) => ({ node: certificate.node, key: nodeKey }));
}
