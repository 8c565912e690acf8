// Turns the pointer, the wheel and the keyboard into moves of the picture.

/** A press that travels further than this many pixels is a drag, not a click. */
const SLOP = 5;
const PAN_STEP = 80;
export const ZOOM_STEP = 1.6;

/**
 * @param {SVGSVGElement} element
 * @param {import('./picture.js').Picture} picture
 */
export function listenToPointer(element, picture) {
  /** @type {Map<number, {x: number, y: number}>} */
  const pressed = new Map();
  let travelled = 0;
  const place = (/** @type {MouseEvent} */ event) => {
    const box = element.getBoundingClientRect();
    return { x: event.clientX - box.left, y: event.clientY - box.top };
  };

  element.addEventListener('pointerdown', (event) => {
    if (event.button !== 0) return;
    travelled = pressed.size > 0 ? Infinity : 0;
    pressed.set(event.pointerId, place(event));
    element.setPointerCapture(event.pointerId);
  });
  element.addEventListener('pointermove', (event) => {
    const now = place(event);
    const before = pressed.get(event.pointerId);
    if (!before) return picture.hover(picture.camera.memberAt(now.x)?.id);
    pressed.set(event.pointerId, now);
    travelled += Math.hypot(now.x - before.x, now.y - before.y);
    const other = [...pressed.values()].find((point) => point !== now);
    if (!other) return picture.look(picture.camera.panned(now.x - before.x, now.y - before.y));
    const spread = (/** @type {typeof now} */ point) => Math.hypot(point.x - other.x, point.y - other.y) || 1;
    picture.look(picture.camera.zoomed(spread(now) / spread(before), other.x, other.y));
  });
  element.addEventListener('pointerup', (event) => {
    const member = picture.camera.memberAt(place(event).x);
    if (pressed.delete(event.pointerId) && travelled < SLOP && member) picture.actions.open(member.id);
  });
  element.addEventListener('pointercancel', (event) => pressed.delete(event.pointerId));
  element.addEventListener('pointerleave', () => picture.hover(undefined));
  element.addEventListener('wheel', (event) => {
    // Where the page itself scrolls, the wheel is the page's.
    if (!event.ctrlKey && document.documentElement.scrollHeight > innerHeight) return;
    event.preventDefault();
    const { x, y } = place(event);
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    const sideways = Math.abs(event.deltaX) > Math.abs(event.deltaY);
    picture.look(sideways ? picture.camera.panned(-event.deltaX, 0) : picture.camera.zoomed(Math.exp(-pixels / (event.ctrlKey ? 100 : 400)), x, y));
  }, { passive: false });
}

/**
 * @param {SVGSVGElement} element
 * @param {import('./picture.js').Picture} picture
 */
export function listenToKeys(element, picture) {
  element.addEventListener('keydown', (event) => {
    const { camera, selected, actions } = picture;
    const { members, columns } = camera.layout;
    const column = columns.get(selected ?? '');
    const select = (/** @type {number} */ index) => actions.select(members.at(index % members.length)?.id);
    const pan = (/** @type {number} */ dx, /** @type {number} */ dy) => picture.look(camera.panned(dx * PAN_STEP, dy * PAN_STEP));
    /** @type {Record<string, (() => unknown) | undefined>} */
    const keys = {
      ArrowLeft: () => (event.shiftKey ? pan(1, 0) : select((column ?? 0) - 1)),
      ArrowRight: () => (event.shiftKey ? pan(-1, 0) : select((column ?? -1) + 1)),
      ArrowUp: () => pan(0, 1),
      ArrowDown: () => pan(0, -1),
      Home: () => select(0),
      End: () => select(-1),
      Enter: () => selected && actions.open(selected),
      Escape: () => actions.select(undefined),
      '+': () => picture.zoom(ZOOM_STEP),
      '=': () => picture.zoom(ZOOM_STEP),
      '-': () => picture.zoom(1 / ZOOM_STEP),
      0: () => picture.fit(),
    };
    const action = keys[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}
