import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import { answers, answerText } from "./golden.js";

test("the bundle stands alone, and carries its licences", async (t) => {
  const folder = mkdtempSync(join(tmpdir(), "skipguard-bundle-"));
  t.after(() => rmSync(folder, { recursive: true }));
  const file = join(folder, "verify.mjs");
  execFileSync(process.execPath, [fileURLToPath(new URL("../bundle.js", import.meta.url)), file]);

  const { available, parseTrust, verifyAnswer, VerifyError } = await import(pathToFileURL(file));
  assert.equal(available, true);
  const trust = parseTrust(answers.trust);
  assert.deepEqual(verifyAnswer(trust, answerText("search")), JSON.parse(answerText("search")));
  assert.throws(() => verifyAnswer(trust, answerText("search, forged signature")), VerifyError);
  for (const name of ["curves", "hashes"]) {
    const licence = readFileSync(new URL(`../../node_modules/@noble/${name}/LICENSE`, import.meta.url), "utf8");
    assert.ok(readFileSync(file, "utf8").includes(`@noble/${name}\n\n${licence}`), name);
  }
});
