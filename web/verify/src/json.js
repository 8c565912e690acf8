// JSON that every parser reads alike.
import { malformed, quote } from "./errors.js";
import { MAX_DEPTH } from "./limits.js";
import { decodeText } from "./text.js";

/**
 * @param {unknown} value
 * @returns {value is Record<string, unknown>}
 */
export const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

/**
 * Parses one JSON value, and refuses repeated keys and deep nesting.
 * @param {string | Uint8Array | ArrayBuffer} input
 * @returns {unknown}
 */
export function parseJSON(input) {
  const text = decodeText(input).trim();
  if (text === "") throw malformed("the text is empty");
  let value;
  try {
    value = JSON.parse(text);
  } catch {
    throw malformed("the text is not one JSON value: check that it is whole, and that nothing follows it");
  }
  checkStructure(text);
  return value;
}

/** @param {string} text valid JSON */
function checkStructure(text) {
  /** @type {Set<string>[]} the keys so far of each open object or array */
  const open = [];
  let lastString = "";
  for (let at = 0; at < text.length; at++) {
    switch (text[at]) {
      case "{":
      case "[":
        if (open.push(new Set()) > MAX_DEPTH) throw malformed(`the JSON is nested more than ${MAX_DEPTH} deep`);
        break;
      case "}":
      case "]":
        open.pop();
        break;
      case '"': {
        const start = at++;
        while (text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
        lastString = text.slice(start, at + 1);
        break;
      }
      case ":": {
        // Some parsers read every unpaired surrogate as U+FFFD.
        const key = JSON.parse(lastString).replace(/\p{Surrogate}/gu, "\uFFFD");
        const keys = open[open.length - 1];
        if (keys.has(key)) throw malformed(`the key ${quote(key)} is repeated`);
        keys.add(key);
      }
    }
  }
}
