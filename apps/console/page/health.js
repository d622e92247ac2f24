// How a channel's state is shown, and which states come first.

import { html } from "./dom.js";

/**
 * @typedef {object} Summary a channel without its tree
 * @property {string} channel
 * @property {string} [name]
 * @property {number} receiver_count
 * @property {string} [state] the source's word, or "removed" for a channel that only the history knows
 * @property {number | null} [bitrate]
 * @property {number} [starved]
 * @property {import("./tree/model.js").Finding[]} [loss] worst first
 */

/**
 * Silence is trouble only where someone is watching.
 * @param {Summary} channel
 * @returns {{word: string, tone: string, rank: number}} the lowest rank is the worst
 */
export function healthOf({ state, receiver_count: viewers, starved }) {
  if (state === "silent" && viewers > 0) return { word: "silent", tone: "bad", rank: 0 };
  if (state === "losing") return { word: "losing", tone: "bad", rank: 1 };
  if (starved) return { word: "starved", tone: "bad", rank: 1 };
  if (state === "flowing") return { word: "flowing", tone: "good", rank: 2 };
  if (state === "removed") return { word: "not served", tone: "quiet", rank: 4 };
  if (viewers > 0) return { word: "not measured", tone: "quiet", rank: 2 };
  return { word: state === "silent" ? "silent" : "idle", tone: "quiet", rank: 3 };
}

/** @param {Summary} channel */
export function healthPill(channel) {
  const { word, tone } = healthOf(channel);
  return html("span", { class: `pill ${tone}` }, word);
}
