// Draws the levels, their rings and the two axes.

import { svg } from '../dom.js';
import { attacks } from './attacks.js';
import { CHARACTER, clamp } from './camera.js';

/** @typedef {import('./camera.js').Camera} Camera */
/** @typedef {import('../id.js').ID} ID */

/** The height of a line of labels. */
const LINE = 12;

/** @param {Camera} camera */
const visibleBands = (camera) => camera.layout.bands.filter((band) => camera.y(band.top) < camera.bottom && camera.y(band.top + band.height) > camera.top);

/**
 * @param {Camera} camera
 * @param {import('./layout.js').Band} band
 */
const dotRadius = (camera, band) => clamp(Math.min(camera.scaleX * 0.3, band.lane * camera.scaleY * 0.27), 0.9, camera.scaleX > 50 ? 6 : 4.5);

/**
 * The stripes behind the levels, and the levels' and rings' labels.
 * @param {Camera} camera
 */
export function drawBands(camera) {
  const room = camera.narrow ? 6 : 8;
  let free = camera.bottom - LINE / 2;
  const bands = visibleBands(camera).map((band) => ({
    band, top: Math.max(camera.y(band.top), camera.top), bottom: Math.min(camera.y(band.top + band.height), camera.bottom),
  }));
  const stripes = bands.map(({ band, top, bottom }) => band.level % 2 === 0 && svg('rect', { class: 'band', x: 0, y: top, width: camera.width, height: bottom - top }));
  const labels = bands.flatMap(({ band, top, bottom }) => {
    const middle = (top + bottom) / 2;
    const parts = [];
    if (middle <= free && middle >= camera.top + LINE / 2) {
      parts.push(svg('text', { class: 'level', x: camera.narrow ? 5 : 12, y: middle }, `${camera.narrow ? 'L' : 'level '}${band.level}`));
      free = middle - LINE;
    }
    if (band.lane * camera.scaleY < 9) return parts;
    for (const { prefix, y } of band.rings) {
      if (camera.y(y) < camera.top + 4 || camera.y(y) > camera.bottom - 4) continue;
      const text = prefix.length > room ? `…${prefix.slice(1 - room)}` : prefix || 'all';
      parts.push(svg('text', { class: 'prefix', x: camera.left - 4, y: camera.y(y) }, text));
    }
    return parts;
  });
  return [...stripes, ...labels];
}

/**
 * The rings. Each level is three paths, however many nodes it has.
 * @param {Camera} camera
 */
export function drawRings(camera) {
  const xs = camera.layout.members.map((_, column) => Number(camera.x(column + 0.5).toFixed(1)));
  const columns = camera.layout.towers.map((tower, column) =>
    camera.scaleX >= 8 && camera.shows(xs[column]) ? `M${xs[column]} ${camera.bottom}V${camera.y(tower.at(-1)?.y ?? camera.layout.height)}` : '',
  );
  const stub = Math.min(camera.scaleX / 2 + 4, 20);
  const levels = visibleBands(camera).flatMap((band) => {
    let lines = '';
    let wraps = '';
    let dots = '';
    for (const ring of band.rings) {
      const y = camera.y(ring.y);
      if (y < camera.top || y > camera.bottom) continue;
      const first = xs[ring.columns[0]];
      const last = xs[ring.columns[ring.columns.length - 1]];
      lines += `M${first} ${y}H${last}`;
      wraps += `M${first} ${y}h${-stub}M${last} ${y}h${stub}`;
      for (const column of ring.columns) if (camera.shows(xs[column])) dots += `M${xs[column]} ${y}h0`;
    }
    const width = clamp((band.lane * camera.scaleY) / 9, 0.3, 1.5);
    return [
      svg('path', { class: 'ring', d: lines, 'stroke-width': width }),
      svg('path', { class: 'wrap', d: wraps, 'stroke-width': width }),
      svg('path', { class: 'dots', d: dots, 'stroke-width': 2 * dotRadius(camera, band) }),
    ];
  });
  return [svg('path', { class: 'columns', d: columns.join('') }), ...levels];
}

/**
 * A node's links on each level.
 * @param {Camera} camera
 * @param {ID} id
 */
export function drawTable(camera, id) {
  return camera.layout.table(id).flatMap(({ ring, left, right }) => {
    const cy = camera.y(ring.y);
    const r = dotRadius(camera, camera.layout.bands[ring.level]) + 1;
    const from = camera.at(left < id ? left : id);
    const to = camera.at(right > id ? right : id);
    return [
      svg('path', { class: 'links', d: `M${from} ${cy}H${to}` }),
      svg('circle', { class: 'own', cx: camera.at(id), cy, r }),
      ...[left, right].map((neighbour) => svg('circle', { class: 'neighbour', cx: camera.at(neighbour), cy, r })),
    ];
  });
}

/**
 * A stripe over a node's column.
 * @param {Camera} camera
 * @param {ID | undefined} id
 * @param {string} style
 */
export function drawColumn(camera, id, style) {
  if (!id || !camera.layout.columns.has(id)) return undefined;
  const width = clamp(camera.scaleX - 4, 4, 28);
  return svg('rect', { class: style, x: camera.at(id) - width / 2, y: camera.top + 1, width, height: camera.bottom - camera.top - 2, rx: Math.min(width / 2, 6) });
}

/**
 * A warning sign on the column of each node that attacks.
 * @param {Camera} camera
 */
export function drawAttackers(camera) {
  return camera.layout.members.filter(attacks).flatMap(({ id }) => [
    drawColumn(camera, id, 'hostile'),
    svg('g', { class: 'attacker', 'data-node': id, transform: `translate(${camera.at(id)} ${camera.top + 14})` },
      svg('path', { d: 'M0 -11L11 8H-11Z' }),
      svg('text', { y: 1.5 }, '!'),
    ),
  ]);
}

/**
 * The short IDs under the columns: as many as fit, and the important ones first.
 * @param {Camera} camera
 * @param {ID[]} important
 */
export function drawIDs(camera, important) {
  const { layout } = camera;
  const upright = camera.scaleX < layout.digits * CHARACTER + 10;
  const stride = camera.scaleX >= LINE ? 1 : Math.ceil((2 * LINE) / camera.scaleX);
  const regular = layout.members.filter((_, column) => column % stride === 0).map((member) => member.id);
  /** @type {number[]} */
  const taken = [];
  const labels = [...important, ...regular].flatMap((id) => {
    const member = layout.member(id);
    const x = member ? camera.at(id) : -1;
    if (!camera.shows(x) || taken.some((other) => Math.abs(other - x) < LINE - 0.5)) return [];
    taken.push(x);
    const style = ['label', upright && 'upright', important.includes(id) && 'strong', member?.state !== 'active' && 'outside'];
    const transform = upright ? `translate(${x} ${camera.bottom + 7}) rotate(-90)` : `translate(${x} ${camera.bottom + 7 + (layout.digits * CHARACTER) / 2})`;
    return [svg('text', { class: style.filter(Boolean).join(' '), transform, 'data-id': id }, layout.short(id))];
  });
  return [svg('path', { class: 'rule', d: `M0 ${camera.bottom}H${camera.width}M0 ${camera.top}H${camera.width}` }), ...labels];
}
