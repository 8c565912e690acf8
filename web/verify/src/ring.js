// A directory answer of format 1, whose replicas are the name's owner and its successors on the ring.
import { concatBytes, hexToBytes } from "@noble/hashes/utils.js";
import { checkProof } from "./checks.js";
import { decodeProof } from "./decode.js";
import { tag } from "./encoding.js";
import { rejected } from "./errors.js";
import { replicasAnswer } from "./proven.js";
import { replicasOf } from "./range.js";
import { nodesSigned } from "./signature.js";
import { hashSubject, proveSubject, quorumOf, readSubject } from "./subject.js";

/**
 * @param {import("./trust.js").Trust} trust
 * @param {import("./reader.js").Reader} reader at the byte after the version
 * @param {import("./expect.js").Wanted} wanted
 */
export function proveByRing(trust, reader, wanted) {
  const subject = readSubject(reader);
  const signature = reader.bytes(48);
  const proof = decodeProof(reader.rest());
  const { network, search } = proof;
  if (!search.replicas) throw rejected("the proof does not show who the replicas are");
  const { hash, place, digest } = hashSubject(network, subject);
  checkProof(trust, proof, { target: place, strict: false, nonce: wanted.nonce, now: wanted.now });

  const signers = quorumOf(replicasOf(proof).map(({ certificate, nodeKey }) => ({ node: certificate.node, key: nodeKey })), subject);
  const fields = proveSubject(trust, subject, { network, time: search.time, digest, signers }, wanted);
  const statement = concatBytes(tag("replica"), network, Uint8Array.of(subject.purpose), hash, digest, hexToBytes(search.nonce));
  if (!nodesSigned(trust, signers, statement, signature)) throw rejected("the replicas' signature does not hold: the answer was changed or forged");
  return { ...replicasAnswer(proof), ...fields };
}
