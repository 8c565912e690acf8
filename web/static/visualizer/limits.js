// Bounds on what the page asks of a node, and its pace.

/** A real node is asked for this many pages of members, of this size each. */
export const MEMBER_PAGES = 4;
export const MEMBER_PAGE_SIZE = 32;
/** The pause between reloads of the graph. On a real node each costs range searches. */
export const DEMO_RELOAD_MS = 300;
export const NODE_RELOAD_MS = 5000;
/** How long the first load waits for the events, so that none is missed in between. */
export const HELLO_MS = 1000;
export const RECONNECT_MS = { first: 500, last: 15000 };
export const MAX_FILE_BYTES = 4 << 20;
export const ACTIVITY_LINES = 8;
export const HOP_MS = 1700;
export const MOVE_MS = 650;
