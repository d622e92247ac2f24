// Decides which part of a tree is drawn, and in which row. A tree of any size is folded to about
// as many rows as fit, largest branches opened first; the user's own folding overrides that.

/** @typedef {import("./model.js").TreeNode} TreeNode */

/**
 * @typedef {object} Item one drawn node, or the row that stands for a node's further children
 * @property {string} key
 * @property {TreeNode} node
 * @property {Item | null} parent
 * @property {"open" | "folded" | "leaf" | "more"} state
 * @property {number} column
 * @property {number} row
 * @property {number} span the rows that it and those below it take
 * @property {number} headroom how many of those rows lie above its line
 * @property {number} count receivers that it stands for
 */

/** Children shown at first; a LAN of a thousand hosts should not take a thousand rows. */
const FIRST_CHILDREN = 12;
const MORE_CHILDREN = 50;
export const MAX_ROWS = 600;

export class Folding {
  /** @type {Map<string, number>} children to show, by key, where the user said so; 0 is folded */
  chosen = new Map();
  everything = false;

  /** @param {boolean} everything whether to open as much as can be drawn */
  reset(everything) {
    this.chosen.clear();
    this.everything = everything;
  }

  /** @param {Item} item */
  toggle({ node, state }) {
    const shown = this.chosen.get(node.key) || FIRST_CHILDREN;
    const next = { open: 0, leaf: 0, folded: FIRST_CHILDREN, more: shown + MORE_CHILDREN };
    this.chosen.set(node.key, next[state]);
  }

  /** @param {TreeNode} node */
  uncover(node) {
    for (const above of node.ancestors()) {
      if (this.chosen.get(above.key) === 0) this.chosen.delete(above.key);
    }
  }
}

/**
 * @param {TreeNode} node
 * @param {number} most
 * @param {Set<TreeNode>} needed
 */
function firstChildren(node, most, needed) {
  if (node.children.length <= most + 1) return node.children;
  return node.children.filter((child, index) => index < most || needed.has(child));
}

/**
 * @param {TreeNode} root
 * @param {Folding} folding
 * @param {TreeNode[]} pinned nodes that must be drawn, unless the user folded them away
 * @param {number} rows
 * @returns {Map<TreeNode, TreeNode[]>} the children drawn for each open node
 */
function chooseOpen(root, folding, pinned, rows) {
  const above = new Set([root, ...pinned.flatMap((node) => node.ancestors())]);
  const needed = new Set([...above, ...pinned]);
  const urgency = (/** @type {TreeNode} */ node) => (above.has(node) ? Infinity : node.count);
  const open = new Map();
  let spare = (folding.everything ? MAX_ROWS : rows) - 1;
  for (const frontier = [root]; frontier.length > 0;) {
    const node = frontier.reduce((a, b) => (urgency(b) > urgency(a) ? b : a));
    frontier.splice(frontier.indexOf(node), 1);
    const chosen = folding.chosen.get(node.key);
    const children = firstChildren(node, chosen ?? FIRST_CHILDREN, needed);
    const extraRows = children.length - (children.length === node.children.length ? 1 : 0);
    const fits = extraRows <= Math.max(spare, 0);
    if (chosen === 0 || !(chosen || above.has(node) || fits)) continue;
    // What the user opens is extra: it must not make another branch fold.
    if (fits || !chosen) spare -= extraRows;
    open.set(node, children);
    frontier.push(...children.filter((child) => child.children.length > 0));
  }
  return open;
}

/**
 * @param {TreeNode} root
 * @param {Folding} folding
 * @param {TreeNode[]} pinned
 * @param {number} rowsThatFit
 * @returns {{items: Item[], rows: number, columns: number}} items in reading order
 */
export function layOut(root, folding, pinned, rowsThatFit) {
  const open = chooseOpen(root, folding, pinned, rowsThatFit);
  /** @type {Item[]} */
  const items = [];
  let rows = 0;

  /** @type {(node: TreeNode, parent: Item | null) => Item} */
  const place = (node, parent) => {
    const children = open.get(node) ?? [];
    const state = children.length ? "open" : node.receiver ? "leaf" : "folded";
    /** @type {Item} */
    const item = {
      key: node.key, node, parent, state, column: node.depth, row: 0, span: 0, headroom: 0, count: node.count,
    };
    const firstRow = rows;
    items.push(item);
    const below = children.map((child) => place(child, item));
    const count = below.reduce((rest, child) => rest - child.count, node.count);
    if (state === "open" && count > 0) {
      below.push({
        key: `more ${node.key}`, node, parent: item, state: "more", column: node.depth + 1,
        row: rows++, span: 1, headroom: 0.5, count,
      });
      items.push(below[below.length - 1]);
    }
    item.row = below.length ? (below[0].row + below[below.length - 1].row) / 2 : rows++;
    item.span = rows - firstRow;
    item.headroom = item.row - firstRow + 0.5;
    return item;
  };

  place(root, null);
  return { items, rows, columns: Math.max(1, ...items.map((item) => item.column)) };
}
