// A quorum's word on one name: a read, or a receipt.
import { toBase64 } from "./encoding.js";
import { malformed } from "./errors.js";
import { Reader } from "./reader.js";
import { proveByRing } from "./ring.js";
import { proveByShard } from "./shard.js";

const MAGIC = "SGRA";

/**
 * Only an answer of format 2 has format, ballot and shard, and its hops are empty.
 * @typedef {Omit<import("./proven.js").ReplicasAnswer, "kind"> & {
 *   kind: "record" | "receipt", name: string, present: boolean, value: string | null, publisher: string | null,
 *   digest: string | null, sequence: number, expires: string | null, deleted: boolean, signers: string[],
 *   format?: number, ballot?: number, shard?: {prefix: string, epoch: number, expires: string, recovered: string | null},
 * }} RecordAnswer
 */

/**
 * Verifies a binary directory answer, and gives the JSON answer that it proves.
 * @param {import("./trust.js").Trust} trust
 * @param {Uint8Array} bytes
 * @param {import("./expect.js").Wanted} wanted
 * @returns {RecordAnswer}
 */
export function proveRecord(trust, bytes, wanted) {
  const reader = new Reader(bytes);
  if (String.fromCharCode(...reader.bytes(MAGIC.length)) !== MAGIC) throw malformed("this is not a directory answer");
  const version = reader.u8();
  if (version !== 1 && version !== 2) throw malformed(`the answer has version ${version}, and this verifier reads only 1 and 2: upgrade Skipguard`);
  return { ...(version === 1 ? proveByRing : proveByShard)(trust, reader, wanted), proof: toBase64(bytes) };
}
