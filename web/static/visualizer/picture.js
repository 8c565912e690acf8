// The picture: what it shows, from where, and when it is drawn anew.

import { byId, fill, svg } from '../dom.js';
import { Camera } from './camera.js';
import { drawAttackers, drawBands, drawColumn, drawIDs, drawRings, drawTable } from './draw-graph.js';
import { hopScene } from './draw-search.js';
import { shardScene } from './draw-shard.js';
import { ZOOM_STEP, listenToKeys, listenToPointer } from './gestures.js';
import { Layout } from './layout.js';
import { MOVE_MS } from './limits.js';
import { reducedMotion } from './motion.js';

/** @typedef {import('../id.js').ID} ID */
/** @typedef {import('./camera.js').View} View */
/** @typedef {import('../dom.js').Child[]} Layer */
/**
 * @typedef {object} Scene What the picture shows of an answer.
 * @property {ID[]} nodes Those whose IDs must be legible.
 * @property {(camera: Camera) => View} framing
 * @property {(camera: Camera, progress: number) => {behind: Layer, above: Layer, tags: Layer}} draw Behind and above the rings, and outside the plot.
 */

export class Picture {
  #element = byId('graph', SVGSVGElement);
  #follow = byId('follow', HTMLInputElement);
  /** @type {Scene | undefined} */
  #scene;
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
  show(answer, step) {
    this.#scene = answer && ('shard' in answer && answer.shard ? shardScene(answer, answer.shard) : hopScene(answer, step));
    this.#stepBegan = performance.now();
    if (this.#scene && this.#follow.checked) {
      const view = this.#scene.framing(this.camera);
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
    const { behind = [], above = [], tags = [] } = this.#scene?.draw(camera, progress) ?? {};
    const important = [this.#hovered, selected, ...(this.#scene?.nodes ?? [])].flatMap((id) => id ?? []);
    const plot = { x: camera.left, y: camera.top, width: camera.right - camera.left, height: camera.bottom - camera.top };
    this.#element.classList.toggle('zoomed', camera.view.zoom > 1.001);
    fill(this.#element,
      svg('clipPath', { id: 'plot' }, svg('rect', plot)),
      ...drawBands(camera),
      svg('g', { 'clip-path': 'url(#plot)' },
        ...behind,
        drawColumn(camera, this.#hovered, 'hovered'),
        drawColumn(camera, selected, 'selected'),
        ...drawRings(camera),
        ...drawAttackers(camera),
        ...(selected ? drawTable(camera, selected) : []),
        ...above,
      ),
      ...drawIDs(camera, important),
      ...tags,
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
