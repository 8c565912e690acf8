// The picture: what it shows, from where, and when it is drawn anew.

import { byId, fill, svg } from '../dom.js';
import { Camera } from './camera.js';
import { drawAttackers, drawBands, drawColumn, drawIDs, drawRings, drawTable } from './draw-graph.js';
import { drawLights, drawPath, drawTags, stopsOf } from './draw-search.js';
import { ZOOM_STEP, listenToKeys, listenToPointer } from './gestures.js';
import { Layout } from './layout.js';
import { MOVE_MS } from './limits.js';
import { reducedMotion } from './motion.js';

/** @typedef {import('../id.js').ID} ID */
/** @typedef {import('./camera.js').View} View */

export class Picture {
  #element = byId('graph', SVGSVGElement);
  #follow = byId('follow', HTMLInputElement);
  /** @type {import('./checker.js').Answer | undefined} */
  #answer;
  #step = 0;
  #stepBegan = -Infinity;
  /** @type {{from: View, to: View, began: number} | undefined} */
  #glide;
  /** @type {ID | undefined} */
  #hovered;
  #frame = 0;
  /** @type {ID | undefined} */
  selected;
  camera = new Camera(new Layout([]), this.#element.getBoundingClientRect(), { x: 0, y: 0, zoom: 1 });

  /** @param {{select: (id: ID | undefined) => void, open: (id: ID) => void}} actions */
  constructor(actions) {
    this.actions = actions;
    listenToPointer(this.#element, this);
    listenToKeys(this.#element, this);
    new ResizeObserver(() => this.setLayout(this.camera.layout)).observe(this.#element);
    byId('zoom-in', HTMLElement).addEventListener('click', () => this.zoom(ZOOM_STEP));
    byId('zoom-out', HTMLElement).addEventListener('click', () => this.zoom(1 / ZOOM_STEP));
    byId('fit', HTMLElement).addEventListener('click', () => this.fit());
  }

  /** @param {Layout} layout */
  setLayout(layout) {
    this.camera = new Camera(layout, this.#element.getBoundingClientRect(), this.camera.view);
    this.#invalidate();
  }

  /**
   * @param {import('./checker.js').Answer | undefined} answer
   * @param {number} step
   */
  showHop(answer, step) {
    this.#answer = answer;
    this.#step = step;
    this.#stepBegan = performance.now();
    if (answer && this.#follow.checked) {
      const [from, to = from] = stopsOf(this.camera.layout, answer).slice(step);
      const view = this.camera.framing(from.x, to.x, from.y);
      this.#glide = { from: this.camera.view, to: new Camera(this.camera.layout, this.camera, view).view, began: this.#stepBegan };
    }
    this.#invalidate();
  }

  /** @param {ID | undefined} id */
  select(id) {
    this.selected = id;
    if (id && !this.camera.shows(this.camera.at(id))) this.look({ ...this.camera.view, x: this.camera.layout.x(id) });
    this.#invalidate();
  }

  /** @param {ID | undefined} id */
  hover(id) {
    if (id !== this.#hovered) this.#invalidate();
    this.#hovered = id;
  }

  /** @param {View} view */
  look(view) {
    this.#glide = undefined;
    this.camera = new Camera(this.camera.layout, this.camera, view);
    this.#invalidate();
  }

  /** @param {number} factor */
  zoom(factor) {
    this.look(this.camera.zoomed(factor));
  }

  fit() {
    this.look({ x: 0, y: 0, zoom: 1 });
  }

  #invalidate() {
    if (this.#frame) return;
    this.#frame = requestAnimationFrame(() => {
      this.#frame = 0;
      this.#advanceGlide();
      const progress = eased(this.#stepBegan);
      this.#draw(progress);
      if (progress < 1 || this.#glide) this.#invalidate();
    });
  }

  #advanceGlide() {
    if (!this.#glide) return;
    const { from, to, began } = this.#glide;
    const t = eased(began);
    const view = { x: from.x + (to.x - from.x) * t, y: from.y + (to.y - from.y) * t, zoom: from.zoom * (to.zoom / from.zoom) ** t };
    this.camera = new Camera(this.camera.layout, this.camera, view);
    if (t === 1) this.#glide = undefined;
  }

  /** @param {number} progress */
  #draw(progress) {
    const { camera, selected } = this;
    const answer = this.#answer;
    const hop = answer?.hops[this.#step];
    const important = [this.#hovered, selected, hop?.node, hop?.to, ...(hop?.guards ?? [])].flatMap((id) => id ?? []);
    const plot = { x: camera.left, y: camera.top, width: camera.right - camera.left, height: camera.bottom - camera.top };
    this.#element.classList.toggle('zoomed', camera.view.zoom > 1.001);
    fill(this.#element,
      svg('clipPath', { id: 'plot' }, svg('rect', plot)),
      ...drawBands(camera),
      svg('g', { 'clip-path': 'url(#plot)' },
        ...(answer ? drawLights(camera, answer, this.#step) : []),
        drawColumn(camera, this.#hovered, 'hovered'),
        drawColumn(camera, selected, 'selected'),
        ...drawRings(camera),
        ...drawAttackers(camera),
        ...(selected ? drawTable(camera, selected) : []),
        ...(answer ? drawPath(camera, answer, this.#step, progress) : []),
      ),
      ...drawIDs(camera, important),
      ...(answer ? drawTags(camera, answer, this.#step) : []),
    );
  }
}

/**
 * How far a move has come, from 0 to 1.
 * @param {number} began
 */
function eased(began) {
  const t = reducedMotion() ? 1 : Math.min((performance.now() - began) / MOVE_MS, 1);
  return t * t * (3 - 2 * t);
}
