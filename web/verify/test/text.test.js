import assert from "node:assert/strict";
import { test } from "node:test";
import { parseTrust, verifyAnswer } from "@skipguard/verify";
import { answers, answerText } from "./golden.js";

const search = JSON.parse(answerText("search"));
const saved = (value) => `\uFEFF \r\n${JSON.stringify(value, null, 2).replaceAll("\n", "\r\n")}\r\n`;
const utf32 = (text) => Buffer.from(Uint32Array.from(text, (c) => c.codePointAt(0)).buffer);

const encodings = {
  "a string": (text) => text,
  "an ArrayBuffer": (text) => new TextEncoder().encode(text).buffer,
  "UTF-8": (text) => Buffer.from(text),
  "UTF-8 without a mark": (text) => Buffer.from(text.slice(1)),
  "UTF-16LE": (text) => Buffer.from(text, "utf16le"),
  "UTF-16BE": (text) => Buffer.from(text, "utf16le").swap16(),
  "UTF-32LE": utf32,
  "UTF-32BE": (text) => utf32(text).swap32(),
};

for (const [name, encode] of Object.entries(encodings)) {
  test(`files saved as ${name}`, () => {
    const trust = parseTrust(encode(saved(answers.trust)));
    assert.deepEqual(verifyAnswer(trust, encode(saved({ ...search, note: "é🔑" }))), search);
  });
}

test("bytes that are not text are malformed", () => {
  const cut = ["UTF-16LE", "UTF-32BE"].map((name) => encodings[name](saved(search)).subarray(0, -1));
  for (const bytes of [...cut, Buffer.of(0x22, 0xff, 0x22)]) {
    assert.throws(() => verifyAnswer(parseTrust(answers.trust), bytes), { code: "malformed", message: /UTF-8/ });
  }
});
