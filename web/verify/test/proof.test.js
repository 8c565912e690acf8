import assert from "node:assert/strict";
import { test } from "node:test";
import { parseTrust, verifyProof } from "@skipguard/verify";
import { judge, proofs } from "./golden.js";

const trust = parseTrust(proofs.trust);
const bytesOf = (name) => Buffer.from(proofs.cases.find((c) => c.name === name).proof, "base64");

for (const c of proofs.cases) {
  test(`golden proof: ${c.name}`, () => {
    const expect = { ...c.expect, now: c.expect?.now && Date.parse(c.expect.now) };
    const { verdict, reason, result } = judge(() => verifyProof(trust, Buffer.from(c.proof, "base64"), expect));
    assert.equal(verdict, c.verdict, reason);
    if (verdict !== "ok") return;
    assert.equal(result.owner ?? result.hops.at(-1).node, c.owner);
    assert.deepEqual(result.nodes, c.nodes);
    assert.equal(result.next, c.next);
    assert.equal(result.proof, c.proof);
  });
}

test("a proof cut anywhere is malformed", () => {
  const bytes = bytesOf("range: both ends are members");
  for (let length = 0; length < bytes.length; length++) {
    assert.throws(() => verifyProof(trust, bytes.subarray(0, length)), { code: "malformed" }, `${length} bytes`);
  }
});

test("too many successors are malformed", () => {
  const bytes = bytesOf("range: empty");
  const successors = Array(251).fill(bytes.subarray(-49 - 297, -49));
  const long = Buffer.concat([bytes.subarray(0, -49), Buffer.of(251), ...successors, bytes.subarray(-48)]);
  assert.throws(() => verifyProof(trust, long), { code: "malformed", message: /251 successors/ });
});

test("a proof from another network names both", () => {
  assert.throws(() => verifyProof(trust, bytesOf("other network")), { message: new RegExp(`for ${trust.network}`) });
});

test("expectations may be spelt as in a URL", () => {
  for (const target of ["0x1234", "0X1234", "4660", 0x1234n]) {
    const { owner } = verifyProof(trust, bytesOf("live"), { target, nonce: "000102030405060708090A0B0C0D0E0F" });
    assert.equal(owner, "0x0000000000001000");
  }
});

test("a caller's mistake is a TypeError, never a skipped check", () => {
  const bytes = bytesOf("live");
  const mistakes = [
    0x1234n,
    new URLSearchParams("target=0x1"),
    { traget: "0x1" },
    { target: 0x1234 },
    { target: "" },
    { target: null },
    { target: 1n << 64n },
    { upper: -1n },
    { nonce: "" },
    { nonce: "zz".repeat(16) },
    { strict: "true" },
    { now: NaN },
    { now: "2026-01-01T00:30:00Z" },
  ];
  for (const expect of mistakes) assert.throws(() => verifyProof(trust, bytes, expect), TypeError);
  assert.throws(() => verifyProof(proofs.trust, bytes), /parseTrust/);
  assert.throws(() => verifyProof(trust, bytes.toString("base64")), /Uint8Array/);
});
