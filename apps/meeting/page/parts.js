// Small pieces that the page's screens share.

import { button, byId, html, svg } from "./dom.js";

/** @typedef {import("./dom.js").Child} Child */

const ICONS = {
  microphone: "M9 6a3 3 0 0 1 6 0v5a3 3 0 0 1-6 0zM5.5 11a6.5 6.5 0 0 0 13 0M12 17.5V21",
  camera: "M5 6h8a2 2 0 0 1 2 2v8a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2V8a2 2 0 0 1 2-2zM15 10.5l6-3v9l-6-3",
  screen: "M4 4h16a1 1 0 0 1 1 1v11a1 1 0 0 1-1 1H4a1 1 0 0 1-1-1V5a1 1 0 0 1 1-1zM8 21h8M12 13V8M10 10l2-2 2 2",
  hand: "M8 14V6a1.5 1.5 0 0 1 3 0v5V4a1.5 1.5 0 0 1 3 0v7V5a1.5 1.5 0 0 1 3 0v6V8a1.5 1.5 0 0 1 3 0v7" +
    "c0 4-2.5 6.5-6.5 6.5-3 0-4.5-1-6-3.5l-3-4.5c-1-1.5 1-2.8 2-1.5z",
  people: "M6 8a3 3 0 1 0 6 0 3 3 0 0 0-6 0M3 20c0-7.5 12-7.5 12 0M15.5 5.2a3 3 0 0 1 0 5.6M18 14.8c2 .8 3 2.5 3 5.2",
  chat: "M6 4h12a2 2 0 0 1 2 2v8a2 2 0 0 1-2 2H9l-5 4V6a2 2 0 0 1 2-2z",
  devices: "M4 7h9M17 7h3M4 17h3M11 17h9M13 7a2 2 0 1 0 4 0 2 2 0 0 0-4 0M7 17a2 2 0 1 0 4 0 2 2 0 0 0-4 0",
  invite: "M7 8a3 3 0 1 0 6 0 3 3 0 0 0-6 0M4 20c0-7.5 12-7.5 12 0M19 8v6M16 11h6",
  leave: "M10 4H6a2 2 0 0 0-2 2v12a2 2 0 0 0 2 2h4M10 12h11M17 8l4 4-4 4",
  close: "M6 6l12 12M18 6L6 18",
  more: "M12 5v1M12 11.5v1M12 18v1",
  enlarge: "M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5",
  send: "M12 19V5M6 11l6-6 6 6",
};

/** @typedef {keyof typeof ICONS} Icon */

/**
 * @param {Icon} name
 * @param {boolean} struck
 */
export const icon = (name, struck = false) => svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" },
  svg("path", { d: ICONS[name] + (struck ? "M3 3l18 18" : "") }));

/**
 * @param {Icon} name
 * @param {string} label
 * @param {() => unknown} onclick
 * @param {import("./dom.js").Attributes} attributes
 */
export const iconButton = (name, label, onclick, attributes = {}) => html("button",
  { type: "button", class: "round", "aria-label": label, title: label, onclick, ...attributes }, icon(name));

/**
 * A name has the same colour on everyone's page.
 * @template {HTMLElement} E
 * @param {E} element
 * @param {string} name
 */
export function tint(element, name) {
  const hue = [...name].reduce((sum, letter) => (sum * 31 + Number(letter.codePointAt(0))) % 3607, 7) * 47 % 360;
  element.style.setProperty("--hue", String(hue));
  return element;
}

/** @param {string} name */
export function avatar(name) {
  const initials = (name.match(/(?<![\p{L}\p{M}'’])\p{L}/gu) ?? [...name]).slice(0, 2).join("").toUpperCase();
  return tint(html("span", { class: "avatar", "aria-hidden": "true" }, initials), name);
}

/**
 * Leaves the same text alone, so that a screen reader does not say it again.
 * @param {Element} element
 * @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * Makes these the children, in this order, without moving the one that has the focus.
 * @param {HTMLElement} parent
 * @param {HTMLElement[]} children
 */
export function arrange(parent, children) {
  const wanted = new Set(/** @type {Element[]} */ (children));
  for (const child of [...parent.children].filter((child) => !wanted.has(child))) {
    if (child.contains(document.activeElement)) parent.focus({ preventScroll: true });
    child.remove();
  }
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next || child.contains(document.activeElement)) next = child.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}

/** @param {string} text for a screen reader only */
export function speak(text) {
  const line = byId("spoken").appendChild(html("p", {}, text));
  setTimeout(() => line.remove(), 5000);
}

/**
 * A dialog, which any of its buttons closes unless that has data-stays.
 * @param {string} title
 * @param {Child[]} content
 */
export function sheet(title, ...content) {
  const dialog = html("dialog", { class: "card", "aria-label": title }, html("div", { class: "sheet" },
    html("header", {}, html("h2", {}, html("bdi", {}, title)), iconButton("close", "Close", () => {})), ...content));
  dialog.addEventListener("click", (event) => {
    // The second half of a double click must not answer a question that the first half asked.
    if (event.detail > 1) event.stopPropagation();
    else if (/** @type {Element} */ (event.target).closest("button:not([data-stays])")) dialog.close();
  }, true);
  dialog.addEventListener("close", () => dialog.remove());
  document.body.appendChild(dialog).showModal();
}

/**
 * @param {string} question
 * @param {string} consequence
 * @param {string} verb
 * @param {() => unknown} act
 */
export const confirm = (question, consequence, verb, act) => sheet(question, html("p", {}, consequence),
  html("div", { class: "actions" }, button("Cancel", () => {}), button(verb, act, { class: "danger" })));
