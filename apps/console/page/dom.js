// Builds elements. Strings only ever become text nodes or attribute values, so whatever a member
// or a link is called, it shows as that text.

/** @typedef {Node | string | number | null | undefined | false} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => unknown)>} Attributes */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes a function under "onclick" listens for "click"
 * @param {Child[]} children
 * @returns {E}
 */
function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value != null) element.setAttribute(name, String(value));
  }
  element.append(...present(children));
  return element;
}

/** @param {Child[]} children */
function present(children) {
  return children
    .filter((child) => child != null && child !== false)
    .map((child) => (child instanceof Node ? child : String(child)));
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function html(tag, attributes = {}, ...children) {
  return build(document.createElement(tag), attributes, children);
}

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * @param {string} label
 * @param {() => unknown} onclick
 * @param {Attributes} attributes
 */
export function button(label, onclick, attributes = {}) {
  return html("button", { type: "button", onclick, ...attributes }, label);
}

/** @param {Element} element what makes it the same control after an update */
const identity = (element) =>
  element.getAttribute("data-key") ?? `${element.tagName} ${element.getAttribute("aria-label") ?? element.textContent}`;

/**
 * @param {Element} parent
 * @param {Element} control
 */
const twinsOf = (parent, control) =>
  [...parent.querySelectorAll(control.tagName)].filter((other) => identity(other) === identity(control));

/**
 * Replaces an element's children, and never throws a keyboard user back to the top of the page. Focus passes to the new
 * element with the same data-key or words. If that is gone it rests on the parent, where Enter does nothing.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function fill(parent, ...children) {
  const focused = document.activeElement;
  const place = focused && parent.contains(focused) ? twinsOf(parent, focused).indexOf(focused) : -1;
  parent.replaceChildren(...present(children));
  if (!focused || place < 0) return;
  const heir = twinsOf(parent, focused)[place] ?? parent;
  if (heir === parent && !parent.hasAttribute("tabindex")) parent.setAttribute("tabindex", "-1");
  if (heir instanceof HTMLElement) heir.focus({ preventScroll: true });
}

/** @type {WeakMap<Element, string>} */
const shown = new WeakMap();

/**
 * Like fill, but leaves the elements alone while the data is the same: an open menu stays open,
 * and selected text stays selected.
 * @param {Element} parent
 * @param {unknown} data
 * @param {() => Child[]} make
 */
export function fillIfChanged(parent, data, make) {
  const signature = JSON.stringify(data);
  if (shown.get(parent) === signature) return;
  shown.set(parent, signature);
  fill(parent, ...make());
}

const LONGEST_CLICK_MS = 400;
let press = Promise.resolve();

addEventListener("pointerdown", () => {
  press = new Promise((resolve) => {
    addEventListener("pointerup", () => setTimeout(resolve), { once: true });
    setTimeout(resolve, LONGEST_CLICK_MS);
  });
});

/** A click is lost if its element is replaced between press and release, so live updates wait for this. */
export const betweenClicks = () => press;

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @param {string} label
 * @param {string} value
 * @param {string} tone a class for the figure
 */
export function figure(label, value, tone = "") {
  return html("div", { class: `figure ${tone}`, "data-figure": label },
    html("dt", {}, label), html("dd", {}, value));
}

/**
 * @param {string} title
 * @param {Child[]} advice
 */
export function emptyState(title, ...advice) {
  return html("div", { class: "empty" }, html("h3", {}, title), html("p", {}, ...advice));
}

let noticeTimer = 0;

/**
 * Shows one line at the foot of the page for a while.
 * @param {string} text
 * @param {"good" | "bad"} tone
 */
export function notify(text, tone = "good") {
  const notice = byId("notice");
  notice.textContent = text;
  notice.className = tone;
  notice.hidden = false;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => (notice.hidden = true), tone === "bad" ? 10000 : 3500);
}
