import assert from "node:assert/strict";
import { test } from "node:test";
import { parseTrust, verifyAnswer } from "@skipguard/verify";
import { answers, answerText, judge } from "./golden.js";

const trust = parseTrust(answers.trust);
const text = answerText("search");
const search = JSON.parse(text);
const edited = (fields) => JSON.stringify({ ...search, ...fields });
const adding = (members) => text.replace("{", `{${members},`);

for (const c of answers.cases) {
  test(`golden answer: ${c.name}`, () => {
    const { verdict, reason } = judge(() => verifyAnswer(trust, c.text, c.expect));
    assert.equal(verdict, c.verdict, reason);
  });
}

test("the result is the answer as a node sends it", () => {
  for (const name of ["search", "strict", "range, first page", "name", "record", "record, never published", "receipt", "shard", "shard, recovered", "shard, receipt"]) {
    assert.deepEqual(verifyAnswer(trust, answerText(name)), JSON.parse(answerText(name)));
  }
});

test("the result has every proven field, and no other", () => {
  for (const name of ["search, required fields only", "search, with a verdict", "search, time in another zone"]) {
    assert.deepEqual(verifyAnswer(trust, answerText(name)), search);
  }
});

test("the result of format 1 gains none of the fields of format 2", () => {
  assert.deepEqual(verifyAnswer(trust, answerText("record, called format 1")), JSON.parse(answerText("record")));
});

test("a shard of another network is named as such, and not as a forgery", () => {
  assert.throws(() => verifyAnswer(trust, answerText("shard, other network")), { message: /is from network/ });
});

test("pages are joined", () => {
  const { from, to, nodes } = JSON.parse(answerText("range, whole"));
  const pages = JSON.parse(answerText("pages"));
  assert.deepEqual(verifyAnswer(trust, answerText("pages")), { kind: "range", from, to, nodes, next: null, pages });
  assert.equal(verifyAnswer(trust, JSON.stringify([pages[0]])).next, pages[1].from);
});

const firstHop = (fields) => edited({ hops: search.hops.with(0, { ...search.hops[0], ...fields }) });
const nested = (depth) => adding(`"x":${"[".repeat(depth - 1)}${"]".repeat(depth - 1)}`);

for (const [name, input, want] of [
  ["16 deep", nested(16), "ok"],
  ["17 deep", nested(17), "malformed"],
  ["a key repeated through an escape", adding(`"\\u006fwner":"0x1"`), "malformed"],
  ["a key repeated in an ignored object", adding(`"x":[{"a":1,"a":1}]`), "malformed"],
  ["keys that differ in an unpaired surrogate", adding(`"\\ud800":1,"\\ud801":1`), "malformed"],
  ["strings that look like structure", adding(String.raw`"x":"\"owner\":{[\\","y":{"owner":"x"}`), "ok"],
  ["keys that every object inherits", adding(`"__proto__":{"owner":1},"Constructor":1`), "ok"],
  ["a Kelvin sign", adding(`"\u212aind":"range"`), "rejected"],
  ["a folded key in place of an optional one", edited({ time: undefined, Time: "1999" }), "rejected"],
  ["a folded key in a hop", firstHop({ Node: "0x1" }), "rejected"],
  ["another key in a hop", firstHop({ note: 1 }), "ok"],
  ["an absent null", firstHop({ from: undefined }), "rejected"],
  ["guards in another order", firstHop({ guards: search.hops[0].guards.toReversed() }), "rejected"],
  ["a hop added", edited({ hops: [...search.hops, search.hops[0]] }), "rejected"],
  ["exact as a number", edited({ exact: 0 }), "rejected"],
  ["a time with a space", edited({ time: "2026-01-01 00:30:00+00:00" }), "ok"],
  ["a time in the west", edited({ time: "2025-12-31T21:00:00.0000000-03:30" }), "ok"],
  ["a time off by a microsecond", edited({ time: "2026-01-01T00:30:00.000001Z" }), "rejected"],
  ["a time without a zone", edited({ time: "2026-01-01T00:30:00" }), "rejected"],
  ["a time that rolls over", edited({ time: "2025-12-31T24:00:00-00:30" }), "rejected"],
  ["a null time", edited({ time: null }), "rejected"],
  ["a line break in the proof", edited({ proof: `${search.proof}\n` }), "malformed"],
  ["evidence", edited({ kind: "evidence" }), "unsupported"],
  ["null", "null", "malformed"],
  ["more than 4 MiB", text + " ".repeat(4 << 20), "malformed"],
]) {
  test(`${name}: ${want}`, () => {
    const { verdict, reason } = judge(() => verifyAnswer(trust, input));
    assert.equal(verdict, want, reason);
  });
}

test("a verdict quotes the input briefly, and without control characters", () => {
  const { reason } = judge(() => verifyAnswer(trust, edited({ owner: "\u009b\u202e".padEnd(9999, "x") })));
  assert.match(reason, /^the answer gives owner as [ -~]{1,200}$/);
});

test("a parsed answer is refused", () => {
  assert.throws(() => verifyAnswer(trust, search), { name: "TypeError", message: /repeated keys/ });
});
