// Draws a search over the graph: its target, its hops, and the guards of one hop.

import { svg } from '../dom.js';
import { CHARACTER, clamp } from './camera.js';
import { drawColumn } from './draw-graph.js';

/** @typedef {import('./camera.js').Camera} Camera */
/** @typedef {import('./layout.js').Layout} Layout */
/** @typedef {import('./checker.js').Answer} Answer */
/** @typedef {{x: number, text: string, style: string}} Tag */

export const GUARD_MARKS = ['M', 'L', 'R'];

/**
 * @param {Answer} answer It has hops.
 * @param {number} step
 * @returns {import('./picture.js').Scene}
 */
export function hopScene(answer, step) {
  const { node, to, guards } = answer.hops[step];
  return {
    nodes: [node, ...(to ? [to] : []), ...guards],
    framing(camera) {
      const [start, end = start] = stopsOf(camera.layout, answer).slice(step);
      return camera.framing(start.x, end.x, start.y);
    },
    draw: (camera, progress) => ({
      behind: drawLights(camera, answer, step),
      above: drawPath(camera, answer, step, progress),
      tags: drawTags(camera, answer, step),
    }),
  };
}

/**
 * The lane of each hop: the ring by which it leaves, and level 0 for the last.
 * @param {Layout} layout
 * @param {Answer} answer
 */
function stopsOf(layout, answer) {
  return answer.hops.map(({ node, to }) => {
    const link = to ? layout.link(node, to) : undefined;
    return { x: layout.x(node), y: (link?.ring ?? layout.bands[0]?.rings[0])?.y ?? 0.5, around: link?.around };
  });
}

/**
 * What lies behind the rings: the range or the target, and the lit columns.
 * @param {Camera} camera
 * @param {Answer} answer
 * @param {number} step
 */
function drawLights(camera, answer, step) {
  const { node, guards } = answer.hops[step];
  const ends = (answer.kind === 'range' ? [answer.from, answer.to] : [answer.target]).map((id) => camera.at(id));
  return [
    ends.length > 1 && svg('rect', { class: 'span', x: ends[0], y: camera.top, width: ends[1] - ends[0], height: camera.bottom - camera.top }),
    ...[...new Set(guards)].map((guard) => drawColumn(camera, guard, 'lit guard')),
    drawColumn(camera, node, 'lit'),
    svg('path', { class: 'target', d: ends.map((x) => `M${x} ${camera.top}V${camera.bottom}`).join('') }),
  ];
}

/**
 * The path: an arc for each hop along its ring, and then down or up the next
 * node's column to the ring by which that one leaves.
 * @param {Camera} camera
 * @param {Answer} answer
 * @param {number} step
 * @param {number} progress How much of the current hop's arc to draw, up to 1.
 */
function drawPath(camera, answer, step, progress) {
  const stops = stopsOf(camera.layout, answer).map((stop) => ({ ...stop, x: camera.x(stop.x), y: camera.y(stop.y) }));
  const trails = stops.slice(0, -1).flatMap((from, i) => {
    const to = stops[i + 1];
    const style = `trail ${i > step ? 'ahead' : ''} ${i === step ? 'current' : ''}`;
    // A quadratic curve, cut at t. It bends down where there is no room above.
    const t = i === step ? Math.max(progress, 0.01) : 1;
    const rise = clamp(Math.abs(to.x - from.x) / 4, 24, 70) * (from.y - camera.top < 38 ? -1 : 1);
    const bend = { x: from.x + ((to.x - from.x) / 2) * t, y: from.y - rise * t };
    const tip = { x: from.x + (to.x - from.x) * t, y: from.y - 2 * rise * t * (1 - t) };
    const angle = (Math.atan2(tip.y - bend.y, tip.x - bend.x) * 180) / Math.PI;
    return [
      svg('path', { class: `${style} ${from.around ? 'around' : ''}`, d: `M${from.x} ${from.y}Q${bend.x} ${bend.y} ${tip.x} ${tip.y}` }),
      svg('path', { class: i < step ? 'trail' : 'trail ahead', d: `M${to.x} ${from.y}V${to.y}` }),
      i <= step && svg('path', { class: 'arrow', d: 'M2 0l-12 -5.5v11z', transform: `translate(${tip.x} ${tip.y}) rotate(${angle})` }),
    ];
  });
  // Where numbers would overlap, the later one shows.
  const reached = stops.slice(0, step + 1);
  const numbers = reached.map(({ x, y }, i) =>
    reached.slice(i + 1).every((later) => Math.hypot(later.x - x, later.y - y) > 20) &&
    svg('g', { class: i === step ? 'stop current' : 'stop', transform: `translate(${x} ${y})` }, svg('circle', { r: 9 }), svg('text', {}, String(i + 1))),
  );
  return [...trails, ...numbers];
}

/**
 * The tags above and below the plot.
 * @param {Camera} camera
 * @param {Answer} answer
 * @param {number} step
 */
function drawTags(camera, answer, step) {
  const { layout } = camera;
  const { node, guards, to } = answer.hops[step];
  const tag = (/** @type {string} */ id, /** @type {string} */ word, style = '') => ({ x: camera.at(id), text: `${word} ${layout.short(id)}`, style });
  const ends = answer.kind === 'range' ? [tag(answer.from, 'from'), tag(answer.to, 'to')] : [tag(answer.target, 'target')];
  const above = [tag(node, to ? `hop ${step + 1}:` : 'owner', 'hop'), ...ends];
  const below = guards.map((guard, i) => tag(guard, GUARD_MARKS[i], 'guard'));
  return drawRows(camera, above, below);
}

/**
 * @param {Camera} camera
 * @param {Tag[]} above
 * @param {Tag[]} below
 */
export function drawRows(camera, above, below) {
  return [...drawRow(camera, above, 16, camera.top), ...drawRow(camera, below, camera.height - 18, camera.height - 41)];
}

/**
 * Sets tags side by side, each as near to its column as the others allow. One
 * whose column is out of view waits at that edge, with an arrow.
 * @param {Camera} camera
 * @param {Tag[]} tags
 * @param {number} y
 * @param {number} reach Where their pointers end.
 */
function drawRow(camera, tags, y, reach) {
  const gap = 4;
  const row = tags.sort((a, b) => a.x - b.x).map((tag) => {
    const text = camera.shows(tag.x) ? tag.text : tag.x < camera.left ? `‹ ${tag.text}` : `${tag.text} ›`;
    const width = text.length * CHARACTER + 12;
    return { ...tag, text, width, left: tag.x - width / 2 };
  });
  let edge = gap;
  for (const tag of row) edge = (tag.left = Math.max(tag.left, edge)) + tag.width + gap;
  edge = camera.width - gap;
  for (const tag of [...row].reverse()) edge = (tag.left = Math.min(tag.left, edge - tag.width)) - gap;

  return row.map(({ x, text, style, width, left }) =>
    svg('g', { class: `tag ${style}` },
      camera.shows(x) && svg('path', { d: `M${clamp(x, left + 8, left + width - 8)} ${y + Math.sign(reach - y) * 10}L${x} ${reach}` }),
      svg('rect', { x: left, y: y - 10, width, height: 20, rx: 6 }),
      svg('text', { x: left + width / 2, y }, text),
    ),
  );
}
