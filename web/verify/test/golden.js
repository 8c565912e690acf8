// The test vectors, which the Go packages write and pass too.
import { readFileSync } from "node:fs";
import { VerifyError } from "@skipguard/verify";

const load = (folder) => JSON.parse(readFileSync(new URL(`../../../${folder}/testdata/golden.json`, import.meta.url)));

export const proofs = load("guard");
export const answers = load("api/answer");

/** The text of one golden answer. */
export const answerText = (name) => answers.cases.find((c) => c.name === name).text;

/** Turns a call into its verdict. Any other error is a bug, and fails the test. */
export function judge(verify) {
  try {
    return { verdict: "ok", result: verify() };
  } catch (error) {
    if (!(error instanceof VerifyError)) throw error;
    return { verdict: error.code, reason: error.message };
  }
}
