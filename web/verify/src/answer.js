// One JSON answer, of any kind.
import { checkProof } from "./checks.js";
import { compareAnswer } from "./compare.js";
import { decodeProof } from "./decode.js";
import { fromBase64 } from "./encoding.js";
import { malformed, quote, rejected } from "./errors.js";
import { nameAnswer, rangeAnswer, searchAnswer } from "./proven.js";

/** @import { Proof } from "./decode.js" */
/** @import { NameAnswer, RangeAnswer, SearchAnswer } from "./proven.js" */

/**
 * Chooses how to build the proven answer, by the kind that is stated.
 * @param {Record<string, unknown>} stated
 * @returns {(proof: Proof) => SearchAnswer | NameAnswer | RangeAnswer}
 */
export function builderFor({ kind, prefix }) {
  switch (kind ?? "search") {
    case "search":
      return searchAnswer;
    case "range":
      return rangeAnswer;
    case "name":
      if (typeof prefix !== "string" || !/^[01]{1,64}$/.test(prefix)) {
        throw malformed('"prefix" must be 1 to 64 of 0 and 1');
      }
      return (proof) => nameAnswer(proof, prefix);
    default:
      throw malformed(`the answer has the unknown kind ${quote(kind)}: a newer verifier may read it`);
  }
}

/**
 * Verifies an answer's proof, builds the answer anew from it, and holds the stated one against that.
 * @template {SearchAnswer | NameAnswer | RangeAnswer} Answer
 * @param {import("./trust.js").Trust} trust
 * @param {Record<string, unknown>} stated
 * @param {import("./expect.js").Wanted} wanted
 * @param {(proof: Proof) => Answer} build
 * @returns {Answer}
 */
export function checkAnswer(trust, stated, wanted, build) {
  const proof = decodeProof(fromBase64(stated.proof, "proof"));
  if (proof.search.upper !== null && wanted.target !== undefined && wanted.upper === undefined) {
    throw rejected("the answer is a range, and a search was expected: give the upper end too");
  }
  checkProof(trust, proof, wanted);
  const proven = build(proof);
  compareAnswer(stated, proven);
  return proven;
}
