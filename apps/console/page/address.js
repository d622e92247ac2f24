// A page's state lives in the query of its address, so that a reload, the Back button and a shared link all show the
// same thing. An empty value is a key that is absent.

import { html } from "./dom.js";

/** @typedef {Record<string, string | number | null>} Values */

/** Safari refuses more than 100 changes of the address in 30 s, and a dragged slider makes more. */
const REST_MS = 350;

let query = new URLSearchParams(location.search);
let written = query.toString();
let resting = false;
/** @type {(() => void)[]} */
const listeners = [];

/** @param {string} key */
export const get = (key) => query.get(key) ?? "";

/**
 * @param {Values} values
 * @param {URLSearchParams} base
 */
function merge(values, base = new URLSearchParams()) {
  for (const [key, value] of Object.entries(values)) {
    if (value === null || value === "") base.delete(key);
    else base.set(key, String(value));
  }
  return base;
}

/** @param {URLSearchParams} parameters channels stay readable: a query may hold "@" and ":" as they are */
function urlOf(parameters) {
  const text = parameters.toString().replaceAll("%40", "@").replaceAll("%3A", ":");
  return text ? `?${text}` : location.pathname;
}

function write() {
  if (written === query.toString()) return false;
  written = query.toString();
  history.replaceState(null, "", urlOf(query));
  return true;
}

function writeSoon() {
  resting = write();
  if (resting) setTimeout(writeSoon, REST_MS);
}

/**
 * Notes what the page now shows. The other keys stay, and no listener is called.
 * @param {Values} values
 * @param {boolean} often whether this comes with each key press or move of the pointer
 */
export function set(values, often = false) {
  merge(values, query);
  if (!often) write();
  else if (!resting) writeSoon();
}

function announce() {
  query = new URLSearchParams(location.search);
  written = query.toString();
  for (const listener of listeners) listener();
}

/**
 * Moves to another place, which has these keys alone. Back returns from it.
 * @param {Values} values
 */
export function go(values) {
  write();
  history.pushState(null, "", urlOf(merge(values)));
  announce();
}

/** @param {() => void} listener called after go, Back and Forward */
export const onMove = (listener) => listeners.push(listener);

addEventListener("popstate", announce);

/**
 * A link to another place, which loads no page unless it is opened in a new tab.
 * @param {Values} values
 * @param {import("./dom.js").Attributes} attributes
 * @param {import("./dom.js").Child[]} children
 */
export function link(values, attributes, ...children) {
  const href = urlOf(merge(values));
  const onclick = (/** @type {MouseEvent} */ event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(values);
  };
  return html("a", { href, onclick, "data-key": href, ...attributes }, ...children);
}
