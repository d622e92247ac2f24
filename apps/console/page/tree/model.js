// One channel's tree as linked nodes: the source, its links, and the receivers as leaves.
// Nothing here touches the page.

import { compareNames, fold } from "../format.js";

/**
 * @typedef {object} Link
 * @property {string} address
 * @property {string | null} parent
 * @property {number} receivers
 * @property {number} cost
 * @property {string} [name]
 * @property {boolean} [silent]
 * @property {number} [load] bits a second, over all channels
 *
 * @typedef {object} Receiver
 * @property {string} address
 * @property {string | null} link
 * @property {number} mhc
 * @property {number} [mhc_max]
 * @property {number | null} join
 * @property {number | null} leave
 * @property {string} id
 * @property {string} [identity]
 * @property {"scoped" | "plain"} [kind] a plain one runs nothing of ours, and is known from its router
 * @property {string} [router]
 * @property {boolean} [or_more] other hosts may be hidden behind it
 * @property {boolean} [stale] its router has fallen silent
 * @property {boolean} [starved] nothing came in its last window
 * @property {boolean} [equal_cost] its trace met equal-cost routes, so its path may be wrong
 * @property {number | null} [loss] percent
 * @property {number | null} [jitter_ms]
 * @property {number | null} [delay_ms]
 *
 * @typedef {object} Channel
 * @property {string} channel
 * @property {string} [name]
 * @property {string} [state]
 * @property {number | null} [bitrate]
 * @property {import("../health.js").Stream} [stream]
 * @property {boolean} [settling] the source has restarted, and some receivers have yet to answer
 * @property {number} [plain_count]
 * @property {number} receiver_count
 * @property {number} link_count
 * @property {number} cost
 * @property {number} [waiting]
 * @property {number} [starved]
 * @property {Link[]} links parents before children
 * @property {Receiver[]} receivers
 * @property {Finding[]} [loss] worst first
 *
 * @typedef {object} Finding where loss begins
 * @property {string[]} links from the source down; none if the loss is in one host
 * @property {string | null} receiver
 * @property {number} loss percent
 * @property {number} receivers
 * @property {"receivers" | "counters"} [by] who measured it
 */

/** @param {Receiver | null} receiver @returns {string[]} what sets it apart from a scoped one */
export function marksOf(receiver) {
  const marks = { plain: receiver?.kind === "plain", "one or more": receiver?.or_more, stale: receiver?.stale };
  return Object.entries(marks).filter(([, on]) => on).map(([mark]) => mark);
}

export class TreeNode {
  /** @type {TreeNode[]} */
  children = [];
  /** @type {Link | null} */
  link = null;
  /** @type {Receiver | null} */
  receiver = null;
  /** @type {Finding | null} set on each node where that loss may begin */
  finding = null;
  /** Whether loss begins here or above. */
  lossy = false;
  /** Whether loss begins further down, or a receiver there gets nothing. */
  lossBelow = false;
  /** Receivers at or below this node. */
  count = 1;

  /**
   * @param {string} key
   * @param {string} label
   * @param {TreeNode | null} parent
   */
  constructor(key, label, parent) {
    this.key = key;
    this.label = label;
    this.parent = parent;
    /** @type {number} */
    this.depth = parent ? parent.depth + 1 : 0;
    parent?.children.push(this);
  }

  /** The nodes above this one, nearest first, the source last. */
  ancestors() {
    const found = [];
    for (let node = this.parent; node; node = node.parent) found.push(node);
    return found;
  }

  /** The links from here to the source, nearest first. */
  path() {
    return [this, ...this.ancestors()].filter((node) => node.link);
  }
}

export class TreeModel {
  /** @type {Map<string, TreeNode>} */
  nodes = new Map();

  /** @param {Channel} channel */
  constructor(channel) {
    this.channel = channel;
    this.findings = channel.loss ?? [];
    this.forked = channel.receivers.filter((receiver) => receiver.equal_cost).length;
    this.stale = channel.receivers.filter((receiver) => receiver.stale).length;
    this.root = this.#add("source", channel.channel.split("@")[0], null);
    this.root.count = channel.receiver_count;
    // A tree that is too large, or that changed between pages, comes with gaps and repeats.
    const isKnown = (/** @type {string | null} */ address) => address === null || this.link(address);
    this.links = channel.links
      .flatMap((link) => (isKnown(link.parent) && !this.link(link.address) ? this.#addLink(link) : []));
    this.receivers = [...new Map(channel.receivers.map((receiver) => [receiver.id, receiver])).values()]
      .filter((receiver) => isKnown(receiver.link))
      .sort((a, b) => compareNames(a.address, b.address))
      .map((receiver, index, all) => this.#addReceiver(receiver,
        [all[index - 1], all[index + 1]].some((neighbour) => neighbour?.address === receiver.address)));
    for (const node of [this.root, ...this.links]) {
      node.children.sort((a, b) => Number(!a.link) - Number(!b.link) ||
        (a.link && b.link ? compareNames(a.link.address, b.link.address) : 0));
    }
    this.partial = this.receivers.length < channel.receiver_count;
    this.#markLoss();
  }

  /**
   * @param {string} key
   * @param {string} label
   * @param {TreeNode | null} parent
   */
  #add(key, label, parent) {
    const node = new TreeNode(key, label, parent);
    this.nodes.set(key, node);
    return node;
  }

  /** @param {Link} link */
  #addLink(link) {
    const label = link.name ?? (link.silent ? "silent hop" : link.address);
    const node = this.#add(`link ${link.address}`, label, this.link(link.parent) ?? this.root);
    node.link = link;
    node.count = link.receivers;
    return node;
  }

  /**
   * @param {Receiver} receiver
   * @param {boolean} shared whether others have its address, as behind NAT
   */
  #addReceiver(receiver, shared) {
    const key = `receiver ${shared ? receiver.id : receiver.address}`;
    const node = this.#add(key, receiver.address, this.link(receiver.link) ?? this.root);
    node.receiver = receiver;
    return node;
  }

  #markLoss() {
    for (const finding of this.findings) {
      for (const node of this.suspects(finding)) {
        node.finding = finding;
        for (const above of node.ancestors()) above.lossBelow = true;
      }
    }
    for (const node of this.receivers.filter(({ receiver }) => receiver?.starved)) {
      for (const above of node.ancestors()) above.lossBelow = true;
    }
    for (const node of this.nodes.values()) node.lossy = Boolean(node.finding || node.parent?.lossy);
  }

  /** @param {string | null} address */
  link(address) {
    return this.nodes.get(`link ${address}`);
  }

  /** @param {string} name an address, or the id that tells apart those who share one */
  receiversNamed(name) {
    return this.receivers.filter(({ receiver }) => receiver?.address === name || receiver?.id === name);
  }

  /** @param {Finding} finding */
  suspects(finding) {
    const nodes = finding.links.length
      ? finding.links.map((address) => this.link(address))
      : this.receiversNamed(finding.receiver ?? "");
    return nodes.filter((node) => node !== undefined);
  }

  /** @param {string} text */
  search(text) {
    const wanted = fold(text.trim());
    if (!wanted) return [];
    return [...this.receivers, ...this.links].filter((node) =>
      [node.label, node.link?.address, node.receiver?.identity, ...marksOf(node.receiver)]
        .some((name) => name && fold(name).includes(wanted)));
  }

  /** What the same audience would cost with a unicast stream each. */
  unicastCost() {
    return this.channel.links.reduce((sum, link) => sum + link.cost * link.receivers, 0);
  }
}

/**
 * Who would pay if a receiver left. A departure raises the MHC of at most one other: the one left
 * alone on a link. If that one is forced out, the same holds again.
 * @param {TreeNode} leaver
 * @returns {{node: TreeNode, mhc: number, forcedOut: boolean}[]} in the order that it would happen
 */
export function consequencesOfLeaving(leaver) {
  /** @type {Map<TreeNode, number>} */
  const departed = new Map();
  const remaining = (/** @type {TreeNode} */ node) => node.count - (departed.get(node) ?? 0);
  const consequences = [];
  for (let going = leaver; ;) {
    for (const node of [going, ...going.path()]) departed.set(node, (departed.get(node) ?? 0) + 1);
    let alone = going.path().find((node) => remaining(node) === 1);
    while (alone && !alone.receiver) alone = alone.children.find((node) => remaining(node) > 0);
    if (!alone?.receiver) return consequences;
    const mhc = alone.path().filter((node) => remaining(node) === 1)
      .reduce((sum, node) => sum + (node.link?.cost ?? 0), 0);
    const forcedOut = mhc > (alone.receiver.leave ?? Infinity);
    consequences.push({ node: alone, mhc, forcedOut });
    if (!forcedOut) return consequences;
    going = alone;
  }
}
