// The tree's picture and its handling: choosing, folding, zooming and panning, by pointer and by
// keyboard. It is one stop for the Tab key, and arrows move within it.

import { html, svg } from "../dom.js";
import { CHARACTER_WIDTH, draw, isLeafRow } from "./drawing.js";
import { Folding, layOut } from "./layout.js";
import { consequencesOfLeaving } from "./model.js";

/** @typedef {import("./layout.js").Item} Item */
/** @typedef {import("./model.js").TreeNode} TreeNode */

const ROW_HEIGHT = 26;
const MARGIN = 40;
const LEAF_INDENT = 40;
const ZOOM_STEP = 1.4;
const LEAST_ZOOM = 0.02;
/** Of many search results or places of loss, this many are unfolded. */
const MAX_PINNED = 12;

/** @type {(value: number, low: number, high: number) => number} */
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export class Picture {
  folding = new Folding();
  zoom = 1;
  cursor = "source";
  /** @type {Item[]} */
  items = [];
  /** @type {import("./model.js").TreeModel | null} */
  model = null;
  /** @type {TreeNode | null} */
  selected = null;
  /** @type {TreeNode[]} */
  matches = [];
  rows = 1;

  /** @param {(node: TreeNode | null) => void} onSelect */
  constructor(onSelect) {
    this.onSelect = onSelect;
    this.canvas = svg("svg", { role: "none" });
    this.element = html("div", {
      class: "picture",
      role: "tree",
      tabindex: 0,
      "aria-label": "Multicast tree",
      onclick: (event) => this.#click(event),
      onkeydown: (event) => this.#key(event),
      onwheel: (event) => this.#wheel(event),
      onpointermove: (event) => this.#drag(event),
      onpointerdown: () => (this.dragged = 0),
    }, this.canvas);
    this.dragged = 0;
    new ResizeObserver(() => this.#draw()).observe(this.element, { box: "border-box" });
  }

  /**
   * @param {import("./model.js").TreeModel | null} model
   * @param {TreeNode | null} selected
   * @param {TreeNode[]} matches
   */
  show(model, selected, matches) {
    Object.assign(this, { model, selected, matches });
    this.#draw();
  }

  /** @param {TreeNode} node unfolded and scrolled into view */
  reveal(node) {
    this.folding.uncover(node);
    this.cursor = node.key;
    this.#draw();
    this.#scrollToCursor();
  }

  /** Where the node that was last chosen or revealed is on the screen. */
  cursorBox() {
    return this.canvas.querySelector(".cursor")?.getBoundingClientRect();
  }

  /** @param {number} steps positive to zoom in */
  zoomBy(steps) {
    const view = this.element;
    const x = (view.scrollLeft + view.clientWidth / 2) / view.scrollWidth;
    const y = (view.scrollTop + view.clientHeight / 2) / view.scrollHeight;
    this.zoom = clamp(this.zoom * ZOOM_STEP ** steps, LEAST_ZOOM, 8);
    this.#draw();
    view.scrollTo(x * view.scrollWidth - view.clientWidth / 2,
      y * view.scrollHeight - view.clientHeight / 2);
  }

  /** @param {boolean} everything unfold all and shrink it to fit, or fold to what fits */
  fit(everything) {
    this.folding.reset(everything);
    this.zoom = 1;
    this.#draw();
    if (everything) this.zoom = clamp(this.#rowsThatFit() / this.rows, LEAST_ZOOM, 1);
    this.#draw();
  }

  #rowsThatFit() {
    return Math.max(4, Math.floor((this.element.offsetHeight - MARGIN) / ROW_HEIGHT));
  }

  #draw() {
    const { model, selected } = this;
    if (!model) this.canvas.replaceChildren();
    if (!model || !this.element.offsetWidth) return;
    const doomed = (selected?.receiver ? consequencesOfLeaving(selected) : [])
      .filter((step) => step.forcedOut).map((step) => step.node);
    const pinned = [
      ...(selected ? [selected, ...doomed] : []),
      ...this.matches.slice(0, MAX_PINNED),
      ...model.findings.slice(0, MAX_PINNED).flatMap((finding) => model.suspects(finding)),
    ];
    const { items, rows } = layOut(model.root, this.folding, pinned, this.#rowsThatFit());
    Object.assign(this, { items, rows });
    this.canvas.replaceChildren(...draw(items, {
      ...this.#measure(),
      audience: Math.max(model.root.count, 1),
      selected,
      path: new Set(selected ? [selected, ...selected.ancestors()] : []),
      matches: new Set(this.matches),
      doomed: new Set(doomed),
    }));
    this.#markCursor();
  }

  /** Sizes the canvas, and spreads the items over it. */
  #measure() {
    // The scroll bars may come and go with the size that is chosen here, so they are left out.
    const [width, height] = [this.element.offsetWidth - 16, this.element.offsetHeight];
    const links = Math.max(1, ...this.items.map((item) => (isLeafRow(item) ? 0 : item.column)));
    const longest = Math.max(...this.items.map(({ node: { receiver } }) =>
      (receiver ? receiver.address.length + (receiver.or_more ? 8 : 0) + (receiver.stale ? 6 : 0) : 0)));
    const remark = this.model?.channel.starved ? 8 : this.model?.findings.length ? 6 : 0;
    const letters = Math.max(longest + 11 + remark, 20);
    const labels = LEAF_INDENT + letters * CHARACTER_WIDTH;
    const columnWidth = clamp((width - MARGIN - labels) / links, 22, 210) * Math.max(this.zoom, 1);
    const roomy = clamp((height - MARGIN) / this.rows, ROW_HEIGHT, 96);
    const rowHeight = Math.min(roomy * this.zoom, Math.max(roomy, 40));
    const top = Math.max(MARGIN / 2, (height - this.rows * rowHeight) / 2) + rowHeight / 2;
    this.canvas.setAttribute("width", String(MARGIN + links * columnWidth + labels));
    this.canvas.setAttribute("height", String(top + (this.rows - 0.5) * rowHeight + MARGIN / 4));
    const position = (/** @type {Item} */ item) => ({
      x: MARGIN + item.column * columnWidth + (isLeafRow(item) ? LEAF_INDENT - columnWidth : 0),
      y: top + item.row * rowHeight,
    });
    return { position, columnWidth, rowHeight };
  }

  #cursorIndex() {
    return Math.max(0, this.items.findIndex((item) => item.key === this.cursor));
  }

  #markCursor() {
    const id = `item-${this.#cursorIndex()}`;
    this.canvas.querySelector(".cursor")?.classList.remove("cursor");
    this.canvas.querySelector(`#${id}`)?.classList.add("cursor");
    this.element.setAttribute("aria-activedescendant", id);
  }

  /** Scrolls the picture only: the page stays where the user has it. */
  #scrollToCursor() {
    const target = this.cursorBox();
    if (!target) return;
    const view = this.element.getBoundingClientRect();
    this.element.scrollBy(
      Math.min(target.left - view.left, Math.max(0, target.right - view.right + MARGIN / 2)),
      Math.min(target.top - view.top, Math.max(0, target.bottom - view.bottom + MARGIN / 2)));
  }

  /** @param {Item | null | undefined} item */
  #moveTo(item) {
    if (!item) return;
    this.cursor = item.key;
    this.#markCursor();
    this.#scrollToCursor();
  }

  /** @param {Item} item */
  #toggle(item) {
    this.folding.toggle(item);
    this.#draw();
  }

  /** @param {Item} item */
  #activate(item) {
    if (item.state === "more" || item.state === "folded") this.#toggle(item);
    if (item.state !== "more") this.onSelect(item.node.parent ? item.node : null);
  }

  /** @param {MouseEvent & {target: Element}} event */
  #click({ target }) {
    if (this.dragged > 4) return;
    const key = target.closest("[data-item]")?.getAttribute("data-item");
    const item = this.items.find((candidate) => candidate.key === key);
    if (!item) return this.onSelect(null);
    this.cursor = item.key;
    if (target.classList.contains("handle")) this.#toggle(item);
    else this.#activate(item);
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    const index = this.#cursorIndex();
    const item = this.items[index];
    /** @type {Record<string, () => unknown>} */
    const actions = {
      ArrowDown: () => this.#moveTo(this.items[index + 1]),
      ArrowUp: () => this.#moveTo(this.items[index - 1]),
      ArrowLeft: () => (item.state === "open" ? this.#toggle(item) : this.#moveTo(item.parent)),
      ArrowRight: () => (item.state === "open"
        ? this.#moveTo(this.items[index + 1])
        : item.state !== "leaf" && this.#toggle(item)),
      Home: () => this.#moveTo(this.items[0]),
      End: () => this.#moveTo(this.items.at(-1)),
      Enter: () => this.#activate(item),
      " ": () => this.#activate(item),
      Escape: () => this.onSelect(null),
      "+": () => this.zoomBy(1),
      "=": () => this.zoomBy(1),
      "-": () => this.zoomBy(-1),
      0: () => this.fit(false),
    };
    if (!item || event.ctrlKey || event.metaKey || event.altKey || !actions[event.key]) return;
    event.preventDefault();
    actions[event.key]();
  }

  /** @param {WheelEvent} event a pinch on a touch pad arrives as Ctrl and the wheel */
  #wheel(event) {
    if (!event.ctrlKey) return;
    event.preventDefault();
    this.zoomBy(clamp(-event.deltaY / 100, -1, 1));
  }

  /** @param {PointerEvent} event fingers scroll the element by themselves */
  #drag(event) {
    if (event.pointerType !== "mouse" || event.buttons !== 1) return;
    this.dragged += Math.abs(event.movementX) + Math.abs(event.movementY);
    this.element.scrollBy(-event.movementX, -event.movementY);
  }
}
