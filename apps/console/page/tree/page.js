// The operator's page: one channel's tree, now or at an earlier moment.

import * as api from "../api.js";
import { Chooser } from "../chooser.js";
import { betweenClicks, button, emptyState, figure, fill, fillIfChanged, html } from "../dom.js";
import { number, plural } from "../format.js";
import { details, forkWarning, lossReport } from "./details.js";
import { TreeModel } from "./model.js";
import { Picture } from "./picture.js";
import { Tabs } from "./tabs.js";
import { Timeline } from "./timeline.js";

/** @typedef {import("./model.js").Channel} Channel */
/** @typedef {import("./model.js").TreeNode} TreeNode */

/** A browser holds this many receivers with ease; of a larger tree it shows a part, and says so. */
const MAX_LOADED = 20000;
/** Describing a tree holds up the source's joins, so a large one is asked for less often. */
const REST_MS_PER_RECEIVER = 0.1;

/**
 * @param {string} channel
 * @param {number | null} at
 * @returns {Promise<Channel>}
 */
async function fetchTree(channel, at) {
  /** @type {Channel} */
  const tree = { channel, receiver_count: 0, link_count: 0, cost: 0, links: [], receivers: [] };
  for await (const page of api.pages("channels", at === null ? { channel } : { channel, at })) {
    const part = page.channels[0];
    Object.assign(tree, part, {
      links: tree.links.concat(part.links),
      receivers: tree.receivers.concat(part.receivers),
    });
    if (tree.receivers.length >= MAX_LOADED) break;
  }
  return tree;
}

/** @param {TreeModel} model */
function summary(model) {
  const { receiver_count: receivers, link_count: links, cost, waiting, starved } = model.channel;
  const unicast = model.channel.links.length < links ? 0 : model.unicastCost();
  const atLimit = model.receivers.filter(({ receiver }) => receiver?.mhc === receiver?.leave);
  return [
    figure("Receivers", number(receivers)),
    figure("Links", number(links)),
    cost !== links && figure("Cost", number(cost)),
    figure("Saved over unicast", unicast ? `${Math.floor(100 * (1 - cost / unicast))}%` : "–"),
    !model.partial && figure("At their limit", number(atLimit.length), atLimit.length ? "warn" : ""),
    Boolean(starved) && figure("Starved", number(starved ?? 0), "bad"),
    Boolean(waiting) && figure("Waiting", number(waiting ?? 0)),
  ];
}

function legend() {
  const entries = {
    "key-shared": "receivers below",
    "key-alone": "serves it alone",
    "key-loss": "loss begins",
    "key-words": "MHC 2/3: it costs 2, and leaves past 3",
  };
  return html("ul", { class: "legend", "aria-hidden": "true" },
    ...Object.entries(entries).map(([name, text]) => html("li", { class: name }, text)));
}

export class TreePage {
  /** @type {TreeModel | null} */
  model = null;
  /** @type {string | null} a key, since each load makes new nodes */
  selectedKey = null;
  signature = "";
  /** Until then the daemon's events cause no load; the user's actions still do. */
  freshUntil = 0;
  figures = html("dl", { class: "figures" });
  loss = html("div", { class: "banner bad", "data-part": "loss", role: "status", hidden: true });
  details = html("section", { class: "card details", "aria-label": "Details" });
  overlay = html("div", { class: "overlay" });
  found = html("span", { class: "quiet", role: "status" });
  search = html("input", {
    type: "search",
    placeholder: "Search ( / )",
    "aria-label": "Search",
    oninput: () => this.#render(),
    onkeydown: (event) => event.key === "Enter" && this.#selectNextMatch(),
  });

  /** @param {() => void} refresh asks for a call of load */
  constructor(refresh) {
    this.channels = new Chooser("channel", () => this.timeline.travel(null));
    this.chooser = this.channels.element;
    this.picture = new Picture((node) => this.#select(node));
    this.timeline = new Timeline(refresh);
    this.tabs = new Tabs(this.reveal, (time) => this.timeline.travel(time), refresh);
    this.element = html("div", { class: "tree-page" },
      html("section", { class: "card stage", "aria-label": "Tree" },
        html("header", {}, this.figures, this.#toolbar()),
        this.loss,
        html("div", { class: "frame" }, this.picture.element, this.overlay),
        legend(),
        this.timeline.element),
      html("aside", {}, this.details, this.tabs.element));
    addEventListener("keydown", (event) => {
      if (event.key !== "/" || event.target === this.search) return;
      event.preventDefault();
      this.search.focus();
    });
  }

  #toolbar() {
    return html("div", { class: "toolbar" }, this.found, this.search,
      html("div", { class: "group" },
        button("−", () => this.picture.zoomBy(-1), { "aria-label": "Zoom out" }),
        button("+", () => this.picture.zoomBy(1), { "aria-label": "Zoom in" }),
        button("Fit", () => this.picture.fit(false)),
        button("Unfold", () => this.picture.fit(true))));
  }

  async load() {
    /** @type {{channel: string, receivers: number}[]} */
    const channels = (await api.get("status")).channels;
    const busiest = [...channels].sort((a, b) => b.receivers - a.receivers)[0];
    this.channels.offer(channels.map(({ channel }) => channel));
    const channel = this.channels.value;
    this.freshUntil = 0;
    if (!channel) {
      fill(this.overlay, emptyState("No channels", "This source's host has no address to send from."));
      return;
    }
    const { at } = this.timeline;
    const tree = await fetchTree(channel, at);
    this.freshUntil = at === null ? Date.now() + tree.receiver_count * REST_MS_PER_RECEIVER : Infinity;
    await betweenClicks();
    this.#show(tree, at, busiest.receivers > 0 && busiest.channel !== channel ? busiest.channel : "");
    if (!await this.timeline.load(channel)) return;
    await this.tabs.load({ channel, from: this.timeline.from, to: at ?? this.timeline.to });
  }

  /**
   * @param {Channel} tree
   * @param {number | null} at
   * @param {string} busier another channel that has receivers, or ""
   */
  #show(tree, at, busier) {
    const signature = JSON.stringify([tree, at === null, busier]);
    if (signature === this.signature) return;
    this.signature = signature;
    const model = new TreeModel(tree);
    this.model = model;
    fill(this.figures, ...summary(model));
    this.loss.hidden = model.findings.length === 0 && !tree.starved && model.forked === 0;
    fillIfChanged(this.loss, [model.findings, tree.link_count, tree.starved, model.forked], () => [
      ...lossReport(model, this.reveal),
      model.forked > 0 && forkWarning(plural(model.forked, "receiver")),
    ]);
    fill(this.overlay, tree.receiver_count === 0 && (at === null
      ? emptyState("Nobody is receiving", "On a receiver, run ",
        html("code", {}, `scopecast join ${tree.channel}`))
      : emptyState("Nobody was receiving", "Move the slider to where the chart rises.")));
    if (tree.receiver_count === 0 && at === null && busier) {
      this.overlay.append(button(`Show ${busier}, which has receivers`, () => {
        this.channels.choose(busier);
        this.timeline.travel(null);
      }));
    }
    this.#render();
  }

  #render() {
    const { model } = this;
    if (!model) return;
    const selected = model.nodes.get(this.selectedKey ?? "") ?? null;
    const searching = this.search.value.trim() !== "";
    const matches = model.search(this.search.value);
    this.found.textContent = searching ? `${number(matches.length)} found`
      : model.partial ? `showing ${plural(model.receivers.length, "receiver")}` : "";
    this.picture.show(model, selected, matches);
    this.tabs.showNodes(searching ? matches : [...model.receivers, ...model.links], selected);
    fill(this.details, ...details(selected, this.reveal));
  }

  /** @param {TreeNode | null} node */
  #select(node) {
    this.selectedKey = node?.key ?? null;
    this.#render();
  }

  /** Chooses a node from outside the picture. @param {TreeNode | null} node */
  reveal = (node) => {
    this.#select(node);
    const current = this.model?.nodes.get(this.selectedKey ?? "");
    if (current) this.picture.reveal(current);
  };

  #selectNextMatch() {
    const matches = this.model?.search(this.search.value) ?? [];
    const next = matches.findIndex((node) => node.key === this.selectedKey) + 1;
    if (matches.length > 0) this.reveal(matches[next % matches.length]);
  }
}
