// Places nodes in columns, and each ring of each level in a lane of its own.
// A column is one unit wide; y grows downwards, and level 0 is at the bottom.

import { digitsFor } from '../id.js';

/** @typedef {import('../id.js').ID} ID */
/** @typedef {import('./network.js').Member} Member */
/** @typedef {{level: number, prefix: string, columns: number[], y: number}} Ring */
/** @typedef {{level: number, rings: Ring[], top: number, height: number, lane: number}} Band */

/** Beyond this many rings a level's lanes narrow, so that it does not crowd out the others. */
const ROOMY_LANES = 12;
const BAND_PADDING = 0.3;

export class Layout {
  /** @param {Member[]} members In order of ID. */
  constructor(members) {
    this.members = members;
    this.columns = new Map(members.map((member, column) => [member.id, column]));
    this.digits = digitsFor(members.map((member) => member.id));
    /** @type {Ring[][]} The rings of each column, from level 0 up. */
    this.towers = members.map(() => []);
    /** @type {Band[]} */
    this.bands = [];
    this.width = Math.max(members.length, 1);
    this.height = 0;

    const levels = split(members);
    for (const ring of levels.flat()) for (const column of ring.columns) this.towers[column].push(ring);
    for (const rings of levels.reverse()) {
      const lane = Math.min(1, Math.sqrt(ROOMY_LANES / rings.length));
      // It grows with the graph, so that level 0, where searches end, has room in the overview.
      const padding = Math.max(BAND_PADDING, members.length / 400) * (rings[0].level === 0 ? 3 : 1);
      const band = { level: rings[0].level, rings, lane, top: this.height, height: rings.length * lane + 2 * padding };
      rings.forEach((ring, i) => (ring.y = band.top + padding + (i + 0.5) * lane));
      this.bands.unshift(band);
      this.height += band.height;
    }
    this.height ||= 1;
  }

  /** @param {ID} id */
  member(id) {
    return /** @type {Member | undefined} */ (this.members[this.columns.get(id) ?? -1]);
  }

  /** @param {ID} id */
  short(id) {
    return id.slice(2, 2 + this.digits);
  }

  /**
   * Where an ID lies: in the middle of its column, or between two.
   * @param {ID} id
   */
  x(id) {
    const column = this.columns.get(id);
    return column === undefined ? this.members.filter((member) => member.id < id).length : column + 0.5;
  }

  /**
   * The table that a node has in this picture, from level 0 up.
   * @param {ID} id
   */
  table(id) {
    const column = this.columns.get(id) ?? -1;
    return (this.towers[column] ?? []).map((ring) => {
      const at = ring.columns.indexOf(column);
      const neighbour = (/** @type {number} */ step) => this.members[ring.columns.at((at + step) % ring.columns.length) ?? column].id;
      return { ring, left: neighbour(-1), right: neighbour(1) };
    });
  }

  /**
   * The lowest ring on which two nodes are neighbours, and whether their link
   * is the one that closes it.
   * @param {ID} from
   * @param {ID} to
   */
  link(from, to) {
    const entry = this.table(from).find(({ left, right }) => left === to || right === to);
    return entry && { ring: entry.ring, around: (to > from ? entry.right : entry.left) !== to };
  }
}

/**
 * Splits the ring of all active members by one bit of the name IDs after
 * another, for as long as a ring has two members.
 * @param {Member[]} members
 */
function split(members) {
  /** @type {Ring[][]} */
  const levels = [];
  let rings = [{ level: 0, prefix: '', y: 0, columns: members.flatMap((member, column) => (member.state === 'active' ? [column] : [])) }];
  while ((rings = rings.filter((ring) => ring.columns.length > 1)).length > 0) {
    levels.push(rings);
    rings = rings.flatMap(({ level, prefix, columns }) =>
      ['0', '1'].map((bit) => ({ level: level + 1, prefix: prefix + bit, y: 0, columns: columns.filter((column) => members[column].name[level] === bit) })),
    );
  }
  return levels;
}
