// How a channel's state is shown, and which states come first.

import { html } from "./dom.js";
import { percent } from "./format.js";

/**
 * @typedef {object} Stream what the server itself reads of a channel
 * @property {string} format
 * @property {number} loss percent
 * @property {string | null} [programme] the name that the stream gives itself
 * @property {string[]} [failing] checks of TR 101 290
 *
 * @typedef {object} Summary a channel without its tree
 * @property {string} channel
 * @property {string} [name]
 * @property {number} receiver_count
 * @property {string} [state] the source's word, or "removed" for a channel that only the history knows
 * @property {number | null} [bitrate]
 * @property {number} [starved]
 * @property {boolean} [stand_in]
 * @property {Stream} [stream]
 * @property {import("./tree/model.js").Finding[]} [loss] worst first
 */

/**
 * What is wrong with the stream before it enters the tree, or "".
 * @param {Stream | undefined} stream
 */
export function faultsOf(stream) {
  const checks = (stream?.failing ?? [])
    .map((check) => check.length === 3 ? check.toUpperCase() : check.replace("_", " "));
  return [stream?.loss && `${percent(stream.loss)} missing`, checks.length && `${checks.join(", ")} errors`]
    .filter(Boolean).join("; ");
}

/** @param {Summary} channel */
export function readingPlace(channel) {
  return channel.stand_in ? "At the server" : "At the sender";
}

/**
 * Silence is trouble only where someone is watching.
 * @param {Summary} channel
 * @returns {{word: string, tone: string, rank: number}} the lowest rank is the worst
 */
export function healthOf({ state, receiver_count: viewers, starved, stream }) {
  if (state === "silent" && viewers > 0) return { word: "silent", tone: "bad", rank: 0 };
  if (state !== "silent" && faultsOf(stream)) return { word: "faulty", tone: "bad", rank: 1 };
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
