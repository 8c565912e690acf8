/** The verdict on an input that does not verify. */
export class VerifyError extends Error {
  /**
   * @param {"malformed" | "rejected" | "unsupported"} code
   * @param {string} message
   */
  constructor(code, message) {
    super(message);
    this.name = "VerifyError";
    /** "malformed" if the input cannot be read, "rejected" if it can and does not hold, "unsupported" for evidence. */
    this.code = code;
  }
}

/** @param {string} message */
export const malformed = (message) => new VerifyError("malformed", message);

/** @param {string} message */
export const rejected = (message) => new VerifyError("rejected", message);

/**
 * Runs work, and says in any verdict which part of the input it is about.
 * @template T
 * @param {string} part
 * @param {() => T} work
 * @returns {T}
 */
export function within(part, work) {
  try {
    return work();
  } catch (error) {
    throw error instanceof VerifyError ? new VerifyError(error.code, `${part}: ${error.message}`) : error;
  }
}

/**
 * Shows untrusted JSON in a message: short, and with nothing that a terminal would act on.
 * @param {unknown} value
 */
export function quote(value) {
  const text = String(JSON.stringify(value));
  const short = text.length > 80 ? `${text.slice(0, 80)}...` : text;
  return short.replace(/[^ -~]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
