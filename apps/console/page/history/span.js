// The menu of how far back the charts go.

import * as address from "../address.js";
import { html } from "../dom.js";

const DAY = 86400;
const SPANS = [
  { value: "5m", name: "5 minutes", seconds: 300 },
  { value: "1h", name: "hour", seconds: 3600 },
  { value: "1d", name: "day", seconds: DAY },
  { value: "7d", name: "week", seconds: 7 * DAY },
  { value: "31d", name: "month", seconds: 31 * DAY },
  { value: "366d", name: "year", seconds: 366 * DAY },
];

/** @param {number | null} at a moment that it must reach back to, if it can */
export function currentSpan(at = null) {
  const chosen = SPANS.find(({ value }) => value === address.get("span")) ?? SPANS[1];
  const needed = Math.max(chosen.seconds, at === null ? 0 : Date.now() / 1000 - at);
  return (SPANS.find(({ seconds }) => seconds >= needed) ?? SPANS[SPANS.length - 1]).value;
}

/** @param {() => void} onChange */
export function spanMenu(onChange) {
  const menu = html("select", { "aria-label": "Period" },
    ...SPANS.map(({ value, name }) => html("option", { value, selected: value === currentSpan() }, `Last ${name}`)));
  menu.addEventListener("change", () => {
    address.set({ span: menu.value });
    onChange();
  });
  return menu;
}
