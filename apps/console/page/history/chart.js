// An audience over time, as an area that stretches to any box. Times when nothing was recorded are shaded.

import { html, svg } from "../dom.js";
import { clock, plural } from "../format.js";

/**
 * @typedef {{from: number, to: number}} Period
 * @typedef {Period & {receivers: number[], gaps?: Period[]}} Audience
 */

/** @param {Audience} audience */
export function chart({ from, to, receivers, gaps = [] }) {
  const width = receivers.length - 1;
  const peak = Math.max(1, ...receivers);
  const line = receivers.map((count, x) => `${x},${(1 - 0.92 * count / peak).toFixed(3)}`).join("L");
  const xOf = (/** @type {number} */ time) => width * (time - from) / (to - from || 1);
  return svg("svg", { class: "chart", viewBox: `0 0 ${width} 1`, preserveAspectRatio: "none", "aria-hidden": "true" },
    svg("path", { class: "area", d: `M0,1L${line}V1Z` }),
    svg("path", { class: "line", d: `M${line}` }),
    ...gaps.map((gap) =>
      svg("rect", { class: "gap", x: xOf(gap.from), width: xOf(gap.to) - xOf(gap.from), height: 1 })));
}

/**
 * The words below a chart.
 * @param {Audience} audience
 * @param {string} noun what it counts
 */
export function scale({ from, to, receivers, gaps = [] }, noun) {
  return html("div", { class: "scale quiet" }, html("span", {}, clock(from)),
    html("span", {}, `peak: ${plural(Math.max(...receivers), noun)}`, gaps.length > 0 && " · grey: not recorded"),
    html("span", {}, clock(to)));
}
