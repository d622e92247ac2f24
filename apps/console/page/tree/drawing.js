// Turns laid-out items into SVG. Zooming spreads the columns and rows but keeps text at its size,
// so a label is drawn only where there is room to read it.

import { svg } from "../dom.js";
import { number, percent, plural } from "../format.js";
import { marksOf } from "./model.js";

/** @typedef {import("./layout.js").Item} Item */
/** @typedef {import("./model.js").TreeNode} TreeNode */

/**
 * @typedef {object} Scene
 * @property {(item: Item) => {x: number, y: number}} position
 * @property {number} columnWidth
 * @property {number} rowHeight
 * @property {number} audience
 * @property {TreeNode | null} selected
 * @property {Set<TreeNode>} path the selected node and those above it
 * @property {Set<TreeNode>} matches
 * @property {Set<TreeNode>} doomed forced out if the selected receiver left
 */

export const CHARACTER_WIDTH = 7.25;
const READABLE_ROW = 14;
const LEAST_BEND = 16;

/**
 * Cuts the middle out: addresses differ at the end, names at the start.
 * @param {string} text
 * @param {number} width
 */
function shorten(text, width) {
  const room = Math.floor(width / CHARACTER_WIDTH);
  if (text.length <= room) return text;
  const tail = Math.ceil((room - 1) / 2);
  return `${text.slice(0, room - 1 - tail)}…${text.slice(-tail)}`;
}

/** @param {Item} item */
function describe({ node, state, count }) {
  if (state === "more") return `${plural(count, "more receiver")}`;
  const loss = node.finding ? `, ${percent(node.finding.loss)} loss begins here` : "";
  const starved = node.receiver?.starved ? ", nothing arrives" : "";
  const name = [node.label, ...marksOf(node.receiver)].join(", ");
  if (node.receiver) return `receiver ${name}, MHC ${node.receiver.mhc}${starved}${loss}`;
  return `${node.link ? "link" : "source"} ${node.label}, ${plural(count, "receiver")}${loss}`;
}

/**
 * @param {Item} item
 * @param {Scene} scene
 */
function classesOf({ node, state }, scene) {
  if (state === "more") return "more";
  const onPath = scene.path.has(node);
  return Object.entries({
    [node.receiver ? "receiver" : node.link ? "link" : "source"]: true,
    [state]: true,
    silent: node.link?.silent,
    starved: node.receiver?.starved,
    unscoped: node.receiver?.kind === "plain",
    unheard: node.receiver?.stale,
    lossy: node.lossy,
    "loss-begins": node.finding,
    "loss-below": node.lossBelow && state === "folded",
    "on-path": onPath,
    alone: onPath && node.link && node.count === 1 && scene.selected?.receiver,
    selected: node === scene.selected,
    match: scene.matches.has(node),
    doomed: scene.doomed.has(node),
  }).filter(([, on]) => on).map(([name]) => name).join(" ");
}

/**
 * The line from the parent: a bend, then a straight run that carries the labels.
 * @param {Item} item
 * @param {Item} parent
 * @param {Scene} scene
 */
function drawEdge(item, parent, scene) {
  const [from, to] = [scene.position(parent), scene.position(item)];
  const run = to.x - from.x;
  // A line from above must have landed before the label starts.
  const label = to.y > from.y ? linkText(item, scene).length * CHARACTER_WIDTH : 0;
  const clear = label ? run - label - reachOf(item, scene) - 3 : run;
  const bend = isLeafRow(item) ? run * 0.8 : Math.max(LEAST_BEND, Math.min(run * 0.5, clear));
  const middle = from.x + bend * 0.45;
  const share = Math.sqrt((item.count - 1) / Math.max(scene.audience - 1, 8));
  // In a dense picture lines thin out, so that they do not merge and the marked ones stand out.
  const marked = scene.path.has(item.node) || item.node.finding;
  const widest = marked ? Infinity : Math.max(0.4, item.span * scene.rowHeight / 3);
  return svg("path", {
    class: `edge ${classesOf(item, scene)}`,
    d: `M${from.x},${from.y}C${middle},${from.y} ${middle},${to.y} ${from.x + bend},${to.y}H${to.x}`,
    "stroke-width": Math.min(isLeafRow(item) ? 1.2 : 1.8 + 6 * share, widest),
  });
}

/** @param {Item} item whether it hangs on its parent's LAN, with no link of its own */
export const isLeafRow = (item) => item.state === "more" || Boolean(item.node.receiver);

/**
 * The word or number in a node's capsule, or "" if it is a plain dot.
 * @param {Item} item
 * @param {Scene} scene
 */
function badgeText({ node, state, count, span }, scene) {
  if (!node.link) return scene.columnWidth < 80 ? "S" : "source";
  const fits = span * scene.rowHeight >= 20 && scene.columnWidth > 12 + number(count).length * CHARACTER_WIDTH;
  return state === "open" && node.children.length > 1 && fits ? number(count) : "";
}

/**
 * Half the width of a link's node.
 * @param {Item} item
 * @param {Scene} scene
 */
function reachOf(item, scene) {
  const text = badgeText(item, scene);
  return text ? Math.max(9, text.length * CHARACTER_WIDTH / 2 + 4) : Math.max(1, Math.min(4.5, scene.rowHeight / 3));
}

/**
 * @param {Item} item
 * @param {number} reach
 * @param {Scene} scene
 */
function junction(item, reach, scene) {
  const text = badgeText(item, scene);
  if (!text) return [svg("circle", { class: "dot", r: reach })];
  const box = { x: -reach, y: -9, width: 2 * reach, height: 18, rx: 9 };
  return [svg("rect", { class: "dot", ...box }), svg("text", { class: "count", y: 4 }, text)];
}

/**
 * What is written above a link's line, or "" if there is no room.
 * @param {Item} item
 * @param {Scene} scene
 */
function linkText(item, scene) {
  const { node: { link, label, finding }, headroom } = item;
  const room = scene.columnWidth - reachOf(item, scene) - 14;
  const crowded = scene.rowHeight < 22 && headroom * scene.rowHeight < 17;
  if (!link || crowded || room < 7 * CHARACTER_WIDTH) return "";
  const both = finding ? `${label} ${percent(finding.loss)}${finding.links.length > 1 ? "?" : ""}` : label;
  return both.length * CHARACTER_WIDTH <= room - LEAST_BEND ? both : shorten(label, room);
}

/** @param {import("./model.js").Receiver} receiver */
function receiverLabel({ address, mhc, leave, loss, starved, or_more: orMore, stale }) {
  return svg("text", { class: "host", x: 12, y: 4 }, address,
    orMore && svg("tspan", { class: "cost", dx: 7 }, "or more"),
    svg("tspan", { class: mhc === leave ? "edge-of-leaving" : "cost", dx: 7 },
      leave === null ? `MHC ${mhc}` : `MHC ${mhc}/${leave}`),
    stale && svg("tspan", { class: "edge-of-leaving", dx: 7 }, "stale"),
    starved && svg("tspan", { class: "loss", dx: 7 }, "starved"),
    loss != null && loss >= 1 && svg("tspan", { class: "loss", dx: 7 }, percent(loss)));
}

/**
 * A folded branch: a bar whose length shows its share of the audience.
 * @param {Item} item
 * @param {number} reach
 * @param {Scene} scene
 */
function foldedLabel({ count }, reach, scene) {
  const width = 6 + 60 * Math.sqrt(count / scene.audience);
  const height = Math.min(10, scene.rowHeight * 0.8);
  return [
    svg("rect", { class: "crowd", x: reach + 5, y: -height / 2, width, height, rx: 3 }),
    scene.rowHeight >= READABLE_ROW &&
      svg("text", { class: "host", x: reach + width + 11, y: 4 }, number(count),
        svg("tspan", { class: "cost" }, count === 1 ? " receiver" : " receivers")),
  ];
}

/**
 * @param {Item} item
 * @param {Scene} scene
 */
function shapesOf(item, scene) {
  const { node, state } = item;
  const readable = scene.rowHeight >= READABLE_ROW;
  if (state === "more") {
    return [readable && svg("text", { class: "host", x: 4, y: 4 }, `+ ${number(item.count)} more`)];
  }
  if (node.receiver) {
    const chosen = node === scene.selected;
    const radius = chosen ? 5 : Math.max(1.5, Math.min(5, scene.rowHeight / 3));
    const square = { x: -0.9 * radius, y: -0.9 * radius, width: 1.8 * radius, height: 1.8 * radius, rx: 1 };
    const dot = node.receiver.kind === "plain"
      ? svg("rect", { class: "dot", ...square })
      : svg("circle", { class: "dot", r: radius });
    return [dot, (readable || chosen) && receiverLabel(node.receiver)];
  }
  const reach = reachOf(item, scene);
  const name = linkText(item, scene);
  return [
    name !== "" && svg("text", { class: "name", x: -reach - 3, y: -8 }, name),
    ...(state === "folded" ? foldedLabel(item, reach, scene) : []),
    ...junction(item, reach, scene),
    svg("circle", { class: "handle", r: Math.max(reach, Math.min(10, scene.rowHeight / 2)) }),
  ];
}

/**
 * @param {Item} item
 * @param {number} index
 * @param {Scene} scene
 */
function drawNode(item, index, scene) {
  const { x, y } = scene.position(item);
  const height = Math.min(scene.rowHeight, 26);
  const reach = isLeafRow(item) || !item.parent ? 12 : scene.columnWidth - 16;
  const width = reach + (item.state === "open" ? 12 : 150);
  return svg("g", {
    id: `item-${index}`,
    class: `node ${classesOf(item, scene)}`,
    transform: `translate(${x},${y})`,
    role: "treeitem",
    "aria-level": item.column + 1,
    "aria-label": describe(item),
    "aria-selected": String(item.node === scene.selected && item.state !== "more"),
    "aria-expanded": { open: "true", folded: "false", leaf: null, more: null }[item.state],
    "data-item": item.key,
  },
  svg("title", {}, describe(item)),
  svg("rect", { class: "target", x: -reach, y: -height / 2, width, height, rx: 6 }),
  ...shapesOf(item, scene));
}

/**
 * @param {Item[]} items
 * @param {Scene} scene
 */
export function draw(items, scene) {
  // Lit edges come last, so that they lie above the others where branches part.
  const lit = (/** @type {Item} */ item) => Number(scene.path.has(item.node));
  const edges = [...items].sort((a, b) => lit(a) - lit(b))
    .map((item) => item.parent && drawEdge(item, item.parent, scene));
  return [
    svg("g", { "aria-hidden": "true" }, ...edges),
    ...items.map((item, index) => drawNode(item, index, scene)),
  ];
}
