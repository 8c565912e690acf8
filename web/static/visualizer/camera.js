// Maps the layout to pixels. Only positions scale: text and markers keep their
// size, and the axes stay in place.

/** @typedef {{x: number, y: number, zoom: number}} View The centre, in units of the layout; zoom 1 shows all. */

/** Zooming stops when columns and lanes are this many pixels apart. */
const ROOMY_COLUMN = 44;
const ROOMY_LANE = 20;
/** The width of a character of the picture's font. */
export const CHARACTER = 6.4;

/**
 * @param {number} value
 * @param {number} low
 * @param {number} high
 */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export class Camera {
  /**
   * @param {import('./layout.js').Layout} layout
   * @param {{width: number, height: number}} size
   * @param {View} view
   */
  constructor(layout, { width, height }, view) {
    this.layout = layout;
    this.width = width;
    this.height = height;
    this.narrow = width < 560;
    // The plot lies between the level labels, the IDs, and a strip of tags above and below.
    this.left = this.narrow ? 68 : 124;
    this.right = Math.max(width - 8, this.left + 40);
    this.top = 36;
    this.bottom = Math.max(height - 52 - layout.digits * CHARACTER, this.top + 40);
    this.inset = 12;

    const across = this.right - this.left - 2 * this.inset;
    const down = this.bottom - this.top;
    this.fitX = across / layout.width;
    const fitY = down / layout.height;
    const maxX = Math.max(2 * this.fitX, ROOMY_COLUMN);
    const maxY = Math.max(fitY, ROOMY_LANE / Math.min(1, ...layout.bands.map((band) => band.lane)));
    const zoom = clamp(view.zoom, 1, Math.max(maxX / this.fitX, maxY / fitY));
    this.scaleX = Math.min(this.fitX * zoom, maxX);
    this.scaleY = Math.min(fitY * zoom, maxY);

    const halfX = across / 2 / this.scaleX;
    const halfY = down / 2 / this.scaleY;
    /** @type {View} */
    this.view = { zoom, x: clamp(view.x, halfX, layout.width - halfX), y: clamp(view.y, halfY, layout.height - halfY) };
  }

  /** @param {number} x */
  x(x) {
    return (this.left + this.right) / 2 + (x - this.view.x) * this.scaleX;
  }

  /** @param {number} y */
  y(y) {
    return (this.top + this.bottom) / 2 + (y - this.view.y) * this.scaleY;
  }

  /** @param {import('../id.js').ID} id */
  at(id) {
    return this.x(this.layout.x(id));
  }

  /** @param {number} px */
  shows(px) {
    return px >= this.left && px <= this.right;
  }

  /**
   * @param {number} px
   * @returns {import('./network.js').Member | undefined}
   */
  memberAt(px) {
    return this.shows(px) ? this.layout.members[Math.floor((px - this.x(0)) / this.scaleX)] : undefined;
  }

  /**
   * @param {number} dx
   * @param {number} dy
   * @returns {View}
   */
  panned(dx, dy) {
    return { ...this.view, x: this.view.x - dx / this.scaleX, y: this.view.y - dy / this.scaleY };
  }

  /**
   * The view after a zoom that keeps one pixel in place.
   * @param {number} factor
   */
  zoomed(factor, px = (this.left + this.right) / 2, py = (this.top + this.bottom) / 2) {
    const next = new Camera(this.layout, this, { ...this.view, zoom: this.view.zoom * factor });
    return next.panned(px - next.x((px - this.x(0)) / this.scaleX), py - next.y((py - this.y(0)) / this.scaleY));
  }

  /**
   * A view that shows a stretch of a lane. A graph that is legible as a whole
   * is not zoomed in.
   * @param {number} from
   * @param {number} to
   * @param {number} y
   * @returns {View}
   */
  framing(from, to, y) {
    const closest = this.fitX >= 12 ? this.view.zoom : 24 / this.fitX;
    return { x: (from + to) / 2, y, zoom: Math.min(closest, (0.7 * this.layout.width) / (Math.abs(to - from) + 1)) };
  }
}
