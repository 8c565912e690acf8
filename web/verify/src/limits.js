// The limits of the proof format.
export const MIN_NONCE = 16;
export const MAX_NONCE = 32;
export const MAX_AVOID = 16;
export const MAX_HOPS = 64;
export const MAX_SUCCESSORS = 250;
export const MIN_REPLICAS = 3;
export const MAX_REPLICAS = 20;
export const MAX_TIME = 253402300799999n;
export const MAX_SKEW_MS = 300_000;

// The limits of a record.
export const MAX_NAME = 255;
export const MAX_VALUE = 16 << 10;
export const MAX_SEQUENCE = 2n ** 53n - 1n;

// The limit of a shard, in bits.
export const MAX_PREFIX = 32;

// The limits of saved text.
export const MAX_TEXT = 4 << 20;
export const MAX_DEPTH = 16;
