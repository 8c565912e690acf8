import { malformed } from "./errors.js";
import { MAX_TIME } from "./limits.js";

/** Reads the fields of a proof in order. */
export class Reader {
  #data;
  #at = 0;

  /** @param {Uint8Array} data */
  constructor(data) {
    this.#data = data;
  }

  /** @param {number} length */
  bytes(length) {
    if (length > this.#data.length - this.#at) throw malformed("the proof is cut short");
    this.#at += length;
    return this.#data.subarray(this.#at - length, this.#at);
  }

  u8() {
    return this.bytes(1)[0];
  }

  u16() {
    return this.u8() * 256 + this.u8();
  }

  u64() {
    const { buffer, byteOffset } = this.bytes(8);
    return new DataView(buffer, byteOffset).getBigUint64(0);
  }

  time() {
    const ms = this.u64();
    if (ms > MAX_TIME) throw malformed("the proof has a time after the year 9999");
    return Number(ms);
  }

  /**
   * Reads a count of one byte.
   * @param {string} what
   * @param {number} min
   * @param {number} max
   */
  count(what, min, max) {
    const n = this.u8();
    if (n < min || n > max) throw malformed(`the proof has ${n} ${what}, and ${min} to ${max} are allowed`);
    return n;
  }

  /**
   * Reads a part, and keeps its bytes beside its fields, since it is the bytes that are signed.
   * @template {object} T
   * @param {(reader: Reader) => T} read
   * @returns {T & {bytes: Uint8Array}}
   */
  signed(read) {
    const start = this.#at;
    const fields = read(this);
    return { ...fields, bytes: this.#data.subarray(start, this.#at) };
  }

  rest() {
    return this.bytes(this.#data.length - this.#at);
  }

  end() {
    if (this.#at < this.#data.length) throw malformed("bytes follow the last signature");
  }
}
