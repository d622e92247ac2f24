// The bills for the days in the address, for one channel or for all, and their export.

import * as address from "../address.js";
import * as api from "../api.js";
import { button, html, notify } from "../dom.js";
import { clock, plural, stamp } from "../format.js";
import { Table } from "../table.js";
import { channelLink, Records, scopeOf } from "./records.js";

/** @typedef {{channel: string, name?: string, receiver: string, seconds: number, amount: number}} Bill */
/** @typedef {import("./question.js").Query} Query */

/** @type {import("../table.js").Column<Bill>[]} */
const COLUMNS = [
  { title: "Receiver", value: (bill) => bill.receiver, class: "whole-cell" },
  {
    title: "Channel",
    value: (bill) => bill.name ?? bill.channel,
    cell: (bill) => channelLink(bill, { tab: "bills", ...days() }),
  },
  { title: "Minutes", numeric: true, value: (bill) => bill.seconds, cell: (bill) => (bill.seconds / 60).toFixed(1) },
  { title: "Cost × hours", numeric: true, value: (bill) => bill.amount, cell: (bill) => bill.amount.toFixed(4) },
];

const days = () => ({ from: address.get("from"), to: address.get("to") });

/**
 * @param {string} day such as 2026-03-01; anything else is left for the source to read or refuse
 * @param {number} later 0 for that day's start here, 1 for its end
 */
function midnight(day, later) {
  const date = new Date(`${day}T00:00`);
  return date.setDate(date.getDate() + later) / 1000 || day;
}

/** @param {Query} query with the period that the page shows, so that the file's sum is the page's */
async function download(query) {
  try {
    // Addresses and numbers need no quoting.
    const lines = ["channel,receiver,seconds,amount\n"];
    for await (const { bills } of api.pages("bills", query)) {
      for (const bill of bills) lines.push(`${bill.channel},${bill.receiver},${bill.seconds},${bill.amount}\n`);
    }
    const name = ["bills", query.channel || "all", query.search, stamp(Number(query.from)), stamp(Number(query.to))]
      .filter(Boolean).join("_").replace(/[^\p{L}\p{N}.@_-]/gu, "-");
    const href = URL.createObjectURL(new Blob(lines, { type: "text/csv" }));
    html("a", { href, download: `${name}.csv` }).click();
    URL.revokeObjectURL(href);
  } catch (error) {
    notify(/** @type {Error} */ (error).message, "bad");
  }
}

/**
 * @param {{amount: number, from: number, to: number, rounded?: boolean, gap_count?: number}} answer
 * @param {Query} query
 */
function caption({ amount, from, to, rounded, gap_count: gaps }, query) {
  return [
    html("span", { "data-part": "amount" }, html("b", {}, amount.toFixed(4)),
      ` for ${scopeOf(query)}, from ${clock(from)} to ${clock(to)}.`,
      rounded && " Only totals for whole days are kept that far back.",
      Boolean(gaps) && ` The source was not recording for ${plural(gaps ?? 0, "part")} of that time.`),
    button("Save as CSV", () => download({ ...query, from, to })),
  ];
}

/**
 * @param {string} label
 * @param {string} key
 * @param {() => void} onChange
 */
function dayField(label, key, onChange) {
  const field = html("input", { type: "date", value: address.get(key) });
  field.addEventListener("change", () => {
    address.set({ [key]: field.value }, true);
    onChange();
  });
  return html("label", {}, label, field);
}

export class Bills {
  /**
   * @param {string} channel "" for all
   * @param {() => void} refresh
   * @param {() => void} [onShow]
   */
  constructor(channel, refresh, onShow) {
    const columns = COLUMNS.filter(({ title }) => !channel || title !== "Channel");
    const table = new Table("Bills", columns, "No bills in this period.");
    const kind = { route: "bills", member: "bills", cursor: "offset", order: "largest", table, caption };
    this.records = new Records(kind, onShow);
    this.element = html("div", {},
      html("div", { class: "caption days" }, dayField("From", "from", refresh), dayField("To", "to", refresh)),
      this.records.element);
  }

  /** @param {Query} query the days take the place of its period */
  load(query) {
    const { from, to } = days();
    this.records.load({ ...query, ...from && { from: midnight(from, 0) }, ...to && { to: midnight(to, 1) } });
  }
}
