// The log of joins, refusals and leaves, for one channel or for all.

import { button, html } from "../dom.js";
import { clock, percent } from "../format.js";
import { Table } from "../table.js";
import { channelLink, Records, scopeOf } from "./records.js";
import { roundUp } from "./timeline.js";

/**
 * @typedef {object} Entry
 * @property {number} id
 * @property {number} time
 * @property {string} event
 * @property {string} channel
 * @property {string} [name]
 * @property {string} address
 * @property {string} [kind]
 * @property {number} mhc
 * @property {string} [reason]
 * @property {number | null} [leave]
 * @property {number | null} [loss]
 */

/** @type {Record<string, string>} */
const TONES = { joined: "good", refused: "warn", "forced-leave": "bad" };

/** @param {Entry} entry */
function reasonOf({ event, reason = "", kind, mhc, leave, loss }) {
  /** @type {Record<string, string>} */
  const words = {
    choice: "",
    mhc: `MHC ${mhc} was past its L${leave == null ? "" : ` of ${leave}`}`,
    loss: loss == null ? "too much loss" : `${percent(loss)} loss`,
    jitter: "too much jitter",
    delay: "too much delay",
    layer: "a lower layer left",
    expired: kind === "plain" ? "its router stayed silent" : "it fell silent",
    recounted: "counted under its other entry",
    "not-served": "the channel was removed",
    unlisted: "its key is no longer listed",
  };
  return event === "refused" ? "MHC was above its J" : words[reason] ?? reason;
}

/** @param {Entry} entry */
const eventCell = (entry) => html("span", {},
  html("span", { class: `pill ${TONES[entry.event] ?? ""}` }, entry.event.replace("-", " ")),
  " ", html("small", { class: "whole", "data-part": "reason" }, reasonOf(entry)));

/**
 * @param {((time: number) => void) | null} travel null for a log of all channels
 * @param {() => void} [onShow]
 */
export function logOf(travel, onShow) {
  /** @type {import("../table.js").Column<Entry>[]} */
  const columns = [
    {
      title: "Time",
      value: (entry) => entry.time,
      cell: ({ id, time }) => (travel
        ? button(clock(time), () => travel(time),
          { class: "address", title: "Show the tree at that moment", "data-key": `entry ${id}` })
        : clock(time)),
    },
    { title: "Event", value: (entry) => entry.event, cell: eventCell },
    { title: "Receiver", value: (entry) => entry.address, class: "whole-cell" },
    { title: "MHC", numeric: true, value: (entry) => entry.mhc, class: travel ? "" : "wide" },
  ];
  if (!travel) {
    columns.splice(3, 0, {
      title: "Channel",
      value: (entry) => entry.name ?? entry.channel,
      cell: (entry) => channelLink(entry, { at: roundUp(entry.time), receiver: entry.address, tab: "log" }),
    });
  }
  return new Records({
    route: "history/events",
    member: "events",
    cursor: "before",
    order: "newest",
    table: new Table("Log", columns, "No entries."),
    caption: (_, query) => [`The log of ${scopeOf(query)}${query.to ? `, up to ${clock(Number(query.to))}` : ""}.`],
  }, onShow);
}
