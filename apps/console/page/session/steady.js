// Keeps a click from landing on someone for whom it was not meant, in lists that change by themselves.

import { notify } from "../dom.js";

/** Rows keep their places for this long after a press: longer than any double click. */
const HOLD_MS = 1200;
/** Less than anyone needs to see that another row has come under the pointer. */
const REACTION_MS = 600;
const NEAR_PIXELS = 20;

/**
 * @typedef {{x: number, y: number}} Point
 * @typedef {{target: string | null, box: DOMRect}[]} Layout
 * @typedef {{at: number, pointer: Point, before: Layout, after: Layout}} Redraw
 */

/** @type {(layout: Layout, point: Point) => string | null | undefined} */
const targetAt = (layout, { x, y }) =>
  layout.find(({ box }) => box.left <= x && x < box.right && box.top <= y && y < box.bottom)?.target;

export class Steady {
  #area;
  #pointer = { x: -1, y: -1 };
  #byMouse = true;
  /** @type {Redraw[]} */
  #redraws = [];
  #timer = 0;

  /**
   * @param {HTMLElement} area whose rows, and other groups of buttons, each have a data-target
   * @param {() => void} onRelease called when rows may move again
   */
  constructor(area, onRelease) {
    this.#area = area;
    const follow = (/** @type {PointerEvent} */ event) => {
      this.#pointer = { x: event.clientX, y: event.clientY };
      this.#byMouse = event.pointerType === "mouse";
    };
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
    const before = this.#layout();
    redraw();
    const after = this.#layout();
    this.#redraws = [...this.#recent(), { at: performance.now(), pointer: this.#pointer, before, after }];
  }

  /** @returns {Layout} */
  #layout() {
    return [...this.#area.querySelectorAll("[data-target]")]
      .map((row) => ({ target: row.getAttribute("data-target"), box: row.getBoundingClientRect() }));
  }

  #recent() {
    return this.#redraws.filter(({ at }) => performance.now() - at < REACTION_MS);
  }

  /**
   * A mouse that came from elsewhere was aimed after the redraw. Of a finger, nothing is known until it lands.
   * @param {Redraw} redraw
   * @param {Point} point
   */
  #slid({ pointer, before, after }, point) {
    const aimed = !this.#byMouse || Math.hypot(point.x - pointer.x, point.y - pointer.y) < NEAR_PIXELS;
    const meant = targetAt(before, point);
    return aimed && Boolean(meant) && targetAt(after, point) !== meant;
  }

  /** @param {MouseEvent} event from the keyboard, its detail is 0 */
  #check(event) {
    if (event.detail === 0 || !(event.target instanceof HTMLButtonElement)) return;
    const slid = this.#recent().some((redraw) => this.#slid(redraw, { x: event.clientX, y: event.clientY }));
    if (slid) notify("The list moved as you clicked, so nothing was done.", "bad");
    if (slid || event.detail > 1) event.stopPropagation();
  }
}
