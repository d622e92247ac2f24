// The tables beside the picture: receivers, links, the log and the bills.

import * as api from "../api.js";
import { betweenClicks, button, fill, html, notify } from "../dom.js";
import { clock, limit, number, percent } from "../format.js";
import { Table } from "../table.js";
import { nodeButton } from "./details.js";

/** @typedef {import("./model.js").TreeNode} TreeNode */
/** @typedef {{time: number, event: string, address: string, mhc: number, reason?: string}} Entry */
/** @typedef {{receiver: string, seconds: number, amount: number}} Bill */

const NAMES = /** @type {const} */ (["Receivers", "Links", "Log", "Bills"]);
/** @type {Record<string, string>} */
const EVENT_TONES = { joined: "good", refused: "warn", "forced-leave": "bad" };

/** @param {number | null | undefined} loss */
function lossCell(loss) {
  if (loss == null) return html("span", { class: "quiet" }, "–");
  return html("span", { class: loss >= 1 && "bad" }, percent(loss));
}

/**
 * @param {string} title
 * @param {"join" | "leave"} member
 * @returns {import("../table.js").Column<TreeNode>}
 */
function thresholdColumn(title, member) {
  return {
    title,
    numeric: true,
    value: (node) => node.receiver?.[member] ?? Infinity,
    cell: (node) => limit(node.receiver?.[member] ?? null),
  };
}

/** @type {(select: (node: TreeNode | null) => void) => import("../table.js").Column<TreeNode>[]} */
const receiverColumns = (select) => [
  { title: "Receiver", value: (node) => node.label, cell: (node) => nodeButton(node, select) },
  { title: "MHC", numeric: true, value: (node) => node.receiver?.mhc ?? 0 },
  thresholdColumn("J", "join"),
  thresholdColumn("L", "leave"),
  {
    title: "Loss",
    numeric: true,
    value: (node) => (node.receiver?.starved ? 100 : node.receiver?.loss ?? -1),
    cell: ({ receiver }) => (receiver?.starved ? html("span", { class: "bad" }, "starved") : lossCell(receiver?.loss)),
  },
];

/** @type {(select: (node: TreeNode | null) => void) => import("../table.js").Column<TreeNode>[]} */
const linkColumns = (select) => [
  { title: "Link", value: (node) => node.label, cell: (node) => nodeButton(node, select) },
  { title: "Receivers", numeric: true, value: (node) => node.count, cell: (node) => number(node.count) },
  { title: "Cost", numeric: true, value: (node) => node.link?.cost ?? 0 },
  {
    title: "Loss",
    numeric: true,
    value: (node) => node.finding?.loss ?? -1,
    cell: (node) => lossCell(node.finding?.loss),
  },
];

/** @type {(travel: (time: number) => void) => import("../table.js").Column<Entry>[]} */
const logColumns = (travel) => [
  {
    title: "Time",
    value: (entry) => entry.time,
    cell: (entry) => button(clock(entry.time), () => travel(entry.time),
      { class: "address", title: "Show the tree at that moment", "data-key": `at ${entry.time}` }),
  },
  {
    title: "Event",
    value: (entry) => entry.event,
    cell: (entry) => html("span", { class: `pill ${EVENT_TONES[entry.event] ?? ""}`, title: entry.reason },
      entry.reason === "expired" ? "expired" : entry.event.replace("-", " ")),
  },
  { title: "Receiver", value: (entry) => entry.address },
  { title: "MHC", numeric: true, value: (entry) => entry.mhc },
];

/** @type {import("../table.js").Column<Bill>[]} */
const BILL_COLUMNS = [
  { title: "Receiver", value: (bill) => bill.receiver },
  { title: "Minutes", numeric: true, value: (bill) => bill.seconds, cell: (bill) => (bill.seconds / 60).toFixed(1) },
  { title: "Cost × hours", numeric: true, value: (bill) => bill.amount, cell: (bill) => bill.amount.toFixed(4) },
];

/** @param {Record<string, string | number>} period */
async function downloadBills(period) {
  try {
    // Addresses and numbers need no quoting.
    const lines = ["channel,receiver,seconds,amount\n"];
    for await (const { bills } of api.pages("bills", period)) {
      for (const bill of bills) lines.push(`${bill.channel},${bill.receiver},${bill.seconds},${bill.amount}\n`);
    }
    const href = URL.createObjectURL(new Blob(lines, { type: "text/csv" }));
    html("a", { href, download: "bills.csv" }).click();
    URL.revokeObjectURL(href);
  } catch (error) {
    notify(/** @type {Error} */ (error).message, "bad");
  }
}

export class Tabs {
  /** @type {typeof NAMES[number]} */
  current = "Receivers";
  /** @type {TreeNode | null} */
  selected = null;
  bar = html("div", { role: "tablist", onkeydown: (event) => this.#key(event) });
  panel = html("div", { role: "tabpanel", class: "scroll" });
  element = html("section", { class: "card tabs" }, this.bar, this.panel);
  billsHeading = html("p", { class: "caption" });

  /**
   * @param {(node: TreeNode | null) => void} select
   * @param {(time: number) => void} travel
   * @param {() => void} refresh
   */
  constructor(select, travel, refresh) {
    const marked = (/** @type {TreeNode} */ node) => ({ class: node === this.selected && "selected" });
    this.refresh = refresh;
    this.tables = {
      Receivers: new Table("Receivers", receiverColumns(select), "No receivers.", marked),
      Links: new Table("Links", linkColumns(select), "No links.", marked),
      Log: new Table("Log", logColumns(travel), "Nothing has happened yet."),
      Bills: new Table("Bills", BILL_COLUMNS, "Nobody received in this period."),
    };
    this.#open(this.current);
  }

  /**
   * @param {TreeNode[]} nodes
   * @param {TreeNode | null} selected
   */
  showNodes(nodes, selected) {
    this.selected = selected;
    this.tables.Receivers.show(nodes.filter((node) => node.receiver));
    this.tables.Links.show(nodes.filter((node) => node.link));
  }

  /**
   * Fetches what the open tab shows, if the tree does not hold it.
   * @param {{channel: string, from: number, to: number}} period
   */
  async load(period) {
    if (this.current === "Log") {
      const { events } = await api.get("history/events", { ...period, limit: 500 });
      await betweenClicks();
      this.tables.Log.show(events);
    } else if (this.current === "Bills") {
      const { bills, amount } = await api.get("bills", period);
      await betweenClicks();
      this.tables.Bills.show(bills);
      fill(this.billsHeading,
        `${amount.toFixed(4)} in all, from ${clock(period.from)} to ${clock(period.to)}`,
        button("Save as CSV", () => downloadBills(period), { "data-key": "csv" }));
    }
  }

  /** @param {typeof NAMES[number]} name */
  #open(name) {
    this.current = name;
    fill(this.bar, ...NAMES.map((tab) => button(tab, () => {
      this.#open(tab);
      this.refresh();
    }, {
      role: "tab",
      "aria-selected": String(tab === name),
      tabindex: tab === name ? 0 : -1,
      "data-key": `tab ${tab}`,
    })));
    this.panel.setAttribute("aria-label", name);
    fill(this.panel, name === "Bills" && this.billsHeading, this.tables[name].element);
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    const step = { ArrowRight: 1, ArrowLeft: NAMES.length - 1 }[event.key];
    if (!step) return;
    const next = this.bar.children[(NAMES.indexOf(this.current) + step) % NAMES.length];
    /** @type {HTMLElement} */ (next).focus();
    /** @type {HTMLElement} */ (next).click();
  }
}
