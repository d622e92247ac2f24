// Keeps a click from landing on someone for whom it was not meant, in lists that change by themselves.

import { notify } from "../dom.js";

/** Rows keep their places for this long after a press: longer than any double click. */
const HOLD_MS = 1200;
/** Less than anyone needs to see that another row has come under the pointer. */
const REACTION_MS = 600;
const NEAR_PIXELS = 20;

export class Steady {
  #pointer = { x: -1, y: -1 };
  #slide = { x: -1, y: -1, at: -Infinity };
  #timer = 0;

  /**
   * @param {HTMLElement} area whose rows, and other groups of buttons, each have a data-target
   * @param {() => void} onRelease called when rows may move again
   */
  constructor(area, onRelease) {
    const follow = (/** @type {PointerEvent} */ event) => (this.#pointer = { x: event.clientX, y: event.clientY });
    addEventListener("pointermove", follow);
    area.addEventListener("pointerdown", (event) => {
      follow(event);
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => {
        this.#timer = 0;
        onRelease();
      }, HOLD_MS);
    });
    area.addEventListener("click", (event) => this.#check(event), true);
  }

  get holding() {
    return this.#timer !== 0;
  }

  /** @param {() => void} redraw */
  watch(redraw) {
    const { x, y } = this.#pointer;
    const target = () => document.elementFromPoint(x, y)?.closest("[data-target]")?.getAttribute("data-target");
    const before = target();
    redraw();
    if (before && target() !== before) this.#slide = { x, y, at: performance.now() };
  }

  /** @param {MouseEvent} event from the keyboard, its detail is 0 */
  #check(event) {
    if (event.detail === 0 || !(event.target instanceof HTMLButtonElement)) return;
    const { x, y, at } = this.#slide;
    const slid = performance.now() - at < REACTION_MS && Math.hypot(event.clientX - x, event.clientY - y) < NEAR_PIXELS;
    if (slid) notify("The list moved as you clicked, so nothing was done.", "bad");
    if (slid || event.detail > 1) event.stopPropagation();
  }
}
