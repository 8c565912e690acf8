import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import { bls12_381 as bls } from "@noble/curves/bls12-381.js";
import { parseTrust, verifyProof } from "@skipguard/verify";
import { proofs } from "./golden.js";

const file = proofs.trust;
const key = Buffer.from(file.master_key, "base64");

/** A file whose network follows from its key, so that only the key can be at fault. */
function withKey(bytes) {
  const network = createHash("sha256").update("skipguard/v1/network\0").update(bytes).digest("hex").slice(0, 32);
  return { ...file, network, master_key: Buffer.from(bytes).toString("base64") };
}

test("unknown fields are ignored, and ca is not needed", () => {
  assert.equal(parseTrust({ ...withKey(key), ca: undefined, note: 1 }).network, file.network);
});

test("the result shows no keys, and only it will do", () => {
  const trust = parseTrust(file);
  assert.deepEqual(trust, { network: file.network, replicas: file.replicas });
  assert.throws(() => verifyProof({ ...trust }, new Uint8Array()), { name: "TypeError", message: /parseTrust/ });
});

for (const [name, input, message] of [
  ["null", "null", /trust\.json/],
  ["another format", { ...file, format: 2 }, /reads only 1/],
  ["no replicas", { ...file, replicas: undefined }, /3 to 20/],
  ["too few replicas", { ...file, replicas: 2 }, /3 to 20/],
  ["no key", { ...file, master_key: undefined }, /missing/],
  ["another network", { ...file, network: "0".repeat(32) }, /does not follow/],
  ["a key at infinity", withKey(Buffer.alloc(96).fill(0xc0, 0, 1)), /valid point/],
  ["an uncompressed key", withKey(bls.G2.Point.fromBytes(key).toBytes(false)), /valid point/],
  ["a short key", withKey(key.subarray(0, 48)), /valid point/],
  ["a repeated key", JSON.stringify(file).replace("{", '{"master_key":"",'), /repeated/],
]) {
  test(`a trust file with ${name} is refused`, () => {
    assert.throws(() => parseTrust(input), { name: "VerifyError", code: "malformed", message });
  });
}
