// Text as editors and shells save it.
import { malformed } from "./errors.js";
import { MAX_TEXT } from "./limits.js";

/**
 * Gives the text without its byte-order mark. Bytes are UTF-8 unless a mark says otherwise.
 * @param {string | Uint8Array | ArrayBuffer} input
 */
export function decodeText(input) {
  const source = input instanceof ArrayBuffer ? new Uint8Array(input) : input;
  if (typeof source !== "string" && !(source instanceof Uint8Array)) {
    throw new TypeError("pass the text or its bytes: a parsed object no longer shows repeated keys");
  }
  if (source.length > MAX_TEXT) throw malformed(`the text is larger than ${MAX_TEXT >> 20} MiB`);
  const text = typeof source === "string" ? source : decodeBytes(source);
  return text.replace(/^\uFEFF/, "");
}

/** @param {Uint8Array} bytes */
function decodeBytes(bytes) {
  /** @param {number[]} mark */
  const marked = (...mark) => mark.every((byte, i) => bytes[i] === byte);
  try {
    // The mark of UTF-32LE begins with that of UTF-16LE, so it goes first.
    if (marked(0xff, 0xfe, 0, 0)) return decodeUTF32(bytes, true);
    if (marked(0, 0, 0xfe, 0xff)) return decodeUTF32(bytes, false);
    const encoding = marked(0xff, 0xfe) ? "utf-16le" : marked(0xfe, 0xff) ? "utf-16be" : "utf-8";
    return new TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    throw malformed("the file is not text, or is cut short: save it again as UTF-8");
  }
}

/**
 * TextDecoder has no UTF-32. A partial unit or one beyond Unicode throws.
 * @param {Uint8Array} bytes
 * @param {boolean} littleEndian
 */
function decodeUTF32(bytes, littleEndian) {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let text = "";
  for (let at = 0; at < bytes.length; at += 4) text += String.fromCodePoint(view.getUint32(at, littleEndian));
  return text;
}
