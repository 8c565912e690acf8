// What directory answers of every format have alike: a purpose, a name, its record, and who signed.
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, concatBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { idText, tag, timeText, toBase64 } from "./encoding.js";
import { quote, rejected } from "./errors.js";
import { checkRecord, decodeRecord, isLive, readName, recordMessage } from "./record.js";
import { Reader } from "./reader.js";

const READ = 1;
const RECEIPT = 2;

/** @typedef {ReturnType<typeof readSubject>} Subject */
/** @typedef {{node: bigint, key: Uint8Array}} Replica */

/** @param {Reader} reader */
export function readSubject(reader) {
  const purpose = reader.count("as its purpose", READ, RECEIPT);
  const name = readName(reader);
  const stored = reader.bytes(reader.u16());
  const record = stored.length > 0 ? decodeRecord(stored) : null;
  return { purpose, name, record, mask: reader.u16() * 0x10000 + reader.u16() };
}

/**
 * Gives the hashes by which replicas sign for a name and its record, and the name's place among the IDs.
 * @param {Uint8Array} network
 * @param {Subject} subject
 */
export function hashSubject(network, { name, record }) {
  const hash = sha256(concatBytes(tag("name"), network, utf8ToBytes(name)));
  return { hash, place: new Reader(hash).u64(), digest: record ? sha256(recordMessage(network, record)) : new Uint8Array(32) };
}

/**
 * Checks the subject of an answer, and gives the JSON fields that follow from it.
 * The caller must still check that the signers signed.
 * @param {import("./trust.js").Trust} trust
 * @param {Subject} subject
 * @param {{network: Uint8Array, time: number, digest: Uint8Array, signers: Replica[]}} answer
 * @param {import("./expect.js").Wanted} wanted
 */
export function proveSubject(trust, { purpose, name, record }, { network, time, digest, signers }, wanted) {
  if (wanted.target !== undefined || wanted.upper !== undefined || wanted.strict) {
    throw rejected("the answer is from the directory, but a search or a range was expected");
  }
  if (wanted.name !== undefined && wanted.name !== name) throw rejected(`the answer is for the name ${quote(name)}, not ${quote(wanted.name)}`);
  if (record ? record.name !== name : purpose === RECEIPT) throw rejected("the record is not that of the name");
  const present = isLive(record, time);
  // The coordinator chooses the time, by which expiry is judged.
  if (wanted.now !== undefined && purpose === READ && present !== isLive(record, wanted.now)) {
    throw rejected("the record expires between the answer's time and this clock");
  }
  if (record) checkRecord(trust, network, record);
  return {
    kind: /** @type {"record" | "receipt"} */ (purpose === READ ? "record" : "receipt"),
    name,
    present,
    value: record && present ? toBase64(record.value) : null,
    publisher: record && bytesToHex(record.key),
    digest: record && bytesToHex(digest),
    sequence: record?.sequence ?? 0,
    expires: record?.expires ? timeText(record.expires) : null,
    deleted: record?.deleted ?? false,
    signers: signers.map(({ node }) => idText(node)),
  };
}

/**
 * Gives the replicas that are said to have signed, if they are enough.
 * @param {Replica[]} replicas
 * @param {Subject} subject
 */
export function quorumOf(replicas, { purpose, mask }) {
  const signers = replicas.filter((_, i) => (mask >>> i) & 1);
  const quorum = purpose === READ ? Math.floor(replicas.length / 2) + 1 : Math.ceil((3 * replicas.length) / 4);
  if (mask >>> replicas.length !== 0 || signers.length < quorum) {
    throw rejected(`${signers.length} of the ${replicas.length} replicas signed, and it takes ${quorum}`);
  }
  return signers;
}
