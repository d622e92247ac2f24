// The tables of a tree's receivers and links.

import { html } from "../dom.js";
import { bitrate, limit, number, percent } from "../format.js";
import { Table } from "../table.js";
import { nodeButton } from "./details.js";
import { marksOf } from "./model.js";

/** @typedef {import("./model.js").TreeNode} TreeNode */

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
    cell: ({ receiver }) => (receiver?.kind === "plain" ? "" : limit(receiver?.[member] ?? null)),
  };
}

/** @type {(select: (node: TreeNode | null) => void) => import("../table.js").Column<TreeNode>[]} */
const receiverColumns = (select) => [
  { title: "Receiver", value: (node) => node.label, cell: (node) => nodeButton(node, select) },
  { title: "Kind", value: (node) => marksOf(node.receiver).join(", ") || "scoped", class: "kind" },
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
  { title: "Load", numeric: true, value: (node) => node.link?.load ?? -1, cell: (node) => bitrate(node.link?.load) },
  { title: "Cost", numeric: true, value: (node) => node.link?.cost ?? 0 },
  {
    title: "Loss",
    numeric: true,
    value: (node) => node.finding?.loss ?? -1,
    cell: (node) => lossCell(node.finding?.loss),
  },
];

/**
 * @param {(node: TreeNode | null) => void} select
 * @param {(node: TreeNode) => boolean} isSelected
 */
export function nodeTables(select, isSelected) {
  const marked = (/** @type {TreeNode} */ node) => ({ class: isSelected(node) && "selected" });
  return {
    receivers: new Table("Receivers", receiverColumns(select), "No receivers.", marked),
    links: new Table("Links", linkColumns(select), "No links.", marked),
  };
}
