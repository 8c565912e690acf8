// A directory answer of format 2, whose replicas are those of a shard's configuration, for which the TTP vouches.
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, concatBytes } from "@noble/hashes/utils.js";
import { checkNetwork, checkNonce, checkSkew } from "./checks.js";
import { idText, tag, timeText } from "./encoding.js";
import { malformed, rejected } from "./errors.js";
import { MAX_NONCE, MAX_PREFIX, MAX_REPLICAS, MAX_SEQUENCE, MIN_NONCE, MIN_REPLICAS } from "./limits.js";
import { nodesSigned } from "./signature.js";
import { hashSubject, proveSubject, quorumOf, readSubject } from "./subject.js";

/** @import { Reader } from "./reader.js" */

const FORMAT = 2;

/** @param {Reader} reader */
function decodeAnswer(reader) {
  const subject = readSubject(reader);
  const signature = reader.bytes(48);
  const stamp = reader.signed(readStamp);
  const nonce = reader.bytes(reader.count("bytes of nonce", MIN_NONCE, MAX_NONCE));
  const network = reader.bytes(16);
  const parent = reader.bytes(32);
  const config = reader.signed(readConfig);
  const terms = reader.signed(readTerms);
  reader.end();
  return { subject, signature, stamp, nonce, network, parent, config, terms };
}

/** @param {Reader} reader */
function readStamp(reader) {
  const ballot = reader.u64();
  if (ballot > MAX_SEQUENCE) throw malformed("the ballot is out of range");
  return { ballot: Number(ballot), time: reader.time() };
}

/**
 * Reads all of a configuration but its parent.
 * @param {Reader} reader
 */
function readConfig(reader) {
  const length = reader.count("bits of prefix", 0, MAX_PREFIX);
  const first = bitsOf(reader.u64());
  if (first.includes("1", length)) throw malformed("the shard's prefix has bits past its end");
  const epoch = reader.u64();
  if (epoch === 0n || epoch > MAX_SEQUENCE) throw malformed("the shard's epoch is out of range");
  const recovered = reader.time();
  reader.bytes(32); // The root of the inherited records.
  const replicas = Array.from({ length: reader.count("replicas", MIN_REPLICAS, MAX_REPLICAS) }, () => readReplica(reader));
  if (new Set(replicas.map(({ node }) => node)).size < replicas.length) throw malformed("the shard has a replica twice");
  return { prefix: first.slice(0, length), epoch: Number(epoch), recovered, replicas };
}

/** @param {Reader} reader */
const readReplica = (reader) => ({ node: reader.u64(), key: reader.bytes(96), store: reader.bytes(16) });

/** @param {Reader} reader */
const readTerms = (reader) => ({ expires: reader.time(), writable: reader.count("as its mark of being writable", 0, 1) === 1 });

/** @param {bigint} id */
const bitsOf = (id) => id.toString(2).padStart(64, "0");

/**
 * @param {import("./trust.js").Trust} trust
 * @param {Reader} reader at the byte after the version
 * @param {import("./expect.js").Wanted} wanted
 */
export function proveByShard(trust, reader, wanted) {
  const { subject, signature, stamp, nonce, network, parent, config, terms } = decodeAnswer(reader);
  const { prefix, epoch, recovered, replicas } = config;
  const { time, ballot } = stamp;
  const now = wanted.now ?? time;
  const { hash, place, digest } = hashSubject(network, subject);
  checkNetwork(trust, network);
  checkNonce(bytesToHex(nonce), wanted);
  if (!bitsOf(place).startsWith(prefix)) throw rejected(`the name is not in shard ${prefix}*`);
  // The coordinator chooses the time, and must not stretch a configuration's life by dating back.
  if (Math.max(time, now) >= terms.expires) throw rejected(`the configuration of shard ${prefix}* expired at ${timeText(terms.expires)}`);
  checkSkew(time, now);

  const signers = quorumOf(replicas, subject);
  const fields = proveSubject(trust, subject, { network, time, digest, signers }, wanted);
  const scope = sha256(concatBytes(tag("shard", FORMAT), network, parent, sha256(config.bytes)));
  const lease = concatBytes(tag("lease", FORMAT), network, scope, terms.bytes);
  const statement = concatBytes(tag("replica", FORMAT), network, Uint8Array.of(subject.purpose), scope, hash, digest, stamp.bytes, nonce);
  if (!nodesSigned(trust, signers, statement, signature, lease)) {
    throw rejected("the signature of the replicas and the TTP does not hold: the answer was changed or forged");
  }
  return {
    ...fields,
    network: trust.network,
    time: timeText(time),
    target: idText(place),
    nonce: bytesToHex(nonce),
    replicas: replicas.map(({ node }) => idText(node)),
    hops: [],
    format: FORMAT,
    ballot,
    shard: { prefix, epoch, expires: timeText(terms.expires), recovered: recovered ? timeText(recovered) : null },
  };
}
