// One channel's tree, now or at an earlier moment.

import * as address from "../address.js";
import * as api from "../api.js";
import { betweenClicks, button, fill, fillIfChanged, html } from "../dom.js";
import { clock, compareNames, number, plural } from "../format.js";
import { Bills } from "../history/bills.js";
import { logOf } from "../history/log.js";
import { Question } from "../history/question.js";
import { moment, Timeline } from "../history/timeline.js";
import { fetchChannels } from "../overview/channels.js";
import { searchBox, searchText } from "../search.js";
import { Tabs } from "../tabs.js";
import { details, forkWarning, lossReport } from "./details.js";
import { TreeModel } from "./model.js";
import { Picture } from "./picture.js";
import { absence, emptyTree, legend, summary } from "./summary.js";
import { nodeTables } from "./tables.js";

/** @typedef {import("./model.js").Channel} Channel */
/** @typedef {import("./model.js").TreeNode} TreeNode */

/** A browser holds this many receivers with ease; of a larger tree it shows a part, and says so. */
const MAX_LOADED = 20000;
/** Describing a tree holds up the source's joins, so a large one is asked for less often. */
const REST_MS_PER_RECEIVER = 0.1;
/** The header says when a tree was fetched, if it rests for longer than this. */
const LIVE_MS = 1000;
const MENU_REST_MS = 10000;

/** @typedef {{title: string, reason: string}} Absence why there is no tree to show */

/**
 * @param {string} channel
 * @param {number | null} at
 * @returns {Promise<Channel | Absence>}
 */
async function fetchTree(channel, at) {
  if (Number.isNaN(at)) return { title: "No such moment", reason: `“${address.get("at")}” is not a time` };
  /** @type {Channel} */
  const tree = { channel, receiver_count: 0, link_count: 0, cost: 0, links: [], receivers: [] };
  for await (const page of api.pages("channels", at === null ? { channel } : { channel, at })) {
    if (page.gap) {
      const reason = `the source was down, or could not write, from ${clock(page.gap.from)} to ${clock(page.gap.to)}`;
      return { title: "Nothing was recorded", reason };
    }
    if (at !== null && page.at < at - 1) return { title: "No such moment", reason: `${clock(at)} has not come yet` };
    const part = page.channels[0];
    Object.assign(tree, part, {
      links: tree.links.concat(part.links),
      receivers: tree.receivers.concat(part.receivers),
    });
    if (tree.receivers.length >= MAX_LOADED) break;
  }
  return tree;
}

export class TreePage {
  /** @type {TreeModel | null} */
  model = null;
  /** @type {number | null | undefined} the moment of what is drawn; undefined before the first load */
  shownAt = undefined;
  loadedAt = 0;
  signature = "";
  freshUntil = 0;
  figures = html("dl", { class: "figures" });
  loss = html("div", { class: "banner bad", "data-part": "loss", role: "status", hidden: true });
  details = html("section", { class: "card details", "aria-label": "Details" });
  overlay = html("div", { class: "overlay" });
  found = html("span", { class: "quiet", role: "status" });

  /**
   * @param {import("../chooser.js").Chooser} menu whose choice this page shows
   * @param {() => void} refresh asks for a call of load
   */
  constructor(menu, refresh) {
    this.channel = menu.value;
    this.menu = menu;
    this.menuQuestion = new Question(fetchChannels, (channels) => channels && this.#offer(channels), MENU_REST_MS);
    this.picture = new Picture((node) => {
      this.#select(node);
      if (node) this.#uncover();
    });
    this.timeline = new Timeline(this.channel, () => {
      this.element.classList.add("loading");
      refresh();
    });
    this.tables = nodeTables(this.reveal, (node) => node === this.picture.selected);
    this.log = logOf((time) => this.timeline.travel(time));
    this.bills = new Bills(this.channel, () => this.#loadTab());
    this.tabs = new Tabs({
      Receivers: this.tables.receivers.element,
      Links: this.tables.links.element,
      Log: this.log.element,
      Bills: this.bills.element,
    }, () => this.#loadTab());
    this.element = html("div", { class: "tree-page" },
      html("section", { class: "card stage", "aria-label": "Tree" },
        html("header", {}, this.figures, this.#toolbar()),
        this.loss,
        html("div", { class: "frame" }, this.picture.element, this.overlay),
        legend(),
        this.timeline.element),
      html("aside", {}, this.details, this.tabs.element));
  }

  #toolbar() {
    const search = searchBox("Search ( / )", () => this.#search());
    search.addEventListener("keydown", (event) => event.key === "Enter" && this.#selectNextMatch());
    return html("div", { class: "toolbar" }, this.found, search,
      html("div", { class: "group" },
        button("−", () => this.picture.zoomBy(-1), { "aria-label": "Zoom out" }),
        button("+", () => this.picture.zoomBy(1), { "aria-label": "Zoom in" }),
        button("Fit", () => this.picture.fit(false)),
        button("Unfold", () => this.picture.fit(true))));
  }

  /** @returns {[string, string] | null} */
  get state() {
    const at = moment();
    if (!Object.is(at, this.shownAt)) return ["Loading", ""];
    if (at !== null) return [Number.isNaN(at) ? "Past" : `Past: ${clock(at)}`, "warn"];
    if (!this.model) return ["Not served", "warn"];
    if (this.model.channel.settling) return ["Settling after a restart", "warn"];
    if (this.model.stale > 0) return ["Partly stale", "warn"];
    return this.freshUntil - this.loadedAt > LIVE_MS ? [`As of ${clock(this.loadedAt / 1000)}`, ""] : null;
  }

  async load() {
    const at = moment();
    const tree = await fetchTree(this.channel, at).catch((error) => this.#explain(error, at));
    const known = "title" in tree || at === null || tree.receiver_count > 0 || await this.#isKnown();
    await betweenClicks();
    if (!this.element.isConnected || !Object.is(at, moment())) return;
    this.shownAt = at;
    this.loadedAt = Date.now();
    const rest = "title" in tree ? 0 : at === null ? tree.receiver_count * REST_MS_PER_RECEIVER : Infinity;
    this.freshUntil = this.loadedAt + rest;
    this.element.classList.remove("loading");
    this.#show(known ? tree : this.#unknown(), at);
    this.menuQuestion.ask({});
    this.timeline.load();
    this.#loadTab();
  }

  async #isKnown() {
    return (await fetchChannels()).some(({ channel }) => channel === this.channel);
  }

  #unknown() {
    return { title: "No such channel", reason: `neither this source nor its history knows ${this.channel}` };
  }

  /**
   * @param {unknown} error
   * @param {number | null} at
   * @returns {Promise<Absence>}
   */
  async #explain(error, at) {
    if (!(error instanceof api.Refusal && [400, 404, 409].includes(error.status))) throw error;
    if (!await this.#isKnown()) return this.#unknown();
    return at === null
      ? { title: "This channel is not served now", reason: "it was removed, or no router carries it; its past is here" }
      : { title: "Nothing was recorded", reason: error.message };
  }

  /** @param {import("../health.js").Summary[]} channels */
  #offer(channels) {
    if (!this.element.isConnected) return;
    const labels = channels.map(({ channel, name, state }) =>
      [channel, `${name ? `${name} · ` : ""}${channel}${state === "removed" ? " (not served)" : ""}`]);
    const labelOf = Object.fromEntries(labels.sort((a, b) => compareNames(a[1], b[1])));
    this.menu.offer(Object.keys(labelOf), (channel) => labelOf[channel] ?? `${channel} (unknown)`);
  }

  #loadTab() {
    const at = moment();
    const query = { channel: this.channel, search: searchText(), ...at && { to: at } };
    if (this.tabs.current === "Log") this.log.load(query);
    if (this.tabs.current === "Bills") this.bills.load(query);
  }

  /**
   * @param {Channel | Absence} tree
   * @param {number | null} at
   */
  #show(tree, at) {
    const signature = JSON.stringify([tree, at === null]);
    if (signature === this.signature) return;
    const first = this.signature === "";
    this.signature = signature;
    const model = "title" in tree ? null : new TreeModel(tree);
    this.model = model;
    fill(this.figures, ...model ? summary(model) : []);
    const { starved, link_count: links } = model?.channel ?? {};
    fillIfChanged(this.loss, [model?.findings, links, starved, model?.forked], () => (model ? [
      ...lossReport(model, this.reveal),
      model.forked > 0 && forkWarning(plural(model.forked, "receiver")),
    ] : []));
    this.loss.hidden = !this.loss.hasChildNodes();
    fill(this.overlay, "title" in tree
      ? absence(tree.title, tree.reason)
      : tree.receiver_count === 0 && emptyTree(tree.channel, at));
    this.#render();
    if (first && this.picture.selected) this.picture.reveal(this.picture.selected);
  }

  /** @returns {{node: TreeNode | null, absence: string}} what the address names, or why that is not shown */
  #chosen() {
    const [receiver, link] = [address.get("receiver"), address.get("link")];
    if (!this.model || !(receiver || link)) return { node: null, absence: "" };
    const nodes = receiver ? this.model.receiversNamed(receiver) : [this.model.link(link) ?? []].flat();
    if (nodes.length === 1) return { node: nodes[0], absence: "" };
    const place = this.model.partial ? "the part of this tree that is loaded" : "this tree";
    return {
      node: null,
      absence: nodes.length > 1
        ? `${plural(nodes.length, "receiver")} share the address ${receiver}. Choose one.`
        : `${receiver || link} ${this.shownAt === null ? "is not" : "was not"} on ${place}.`,
    };
  }

  #render() {
    const { model } = this;
    const { node, absence } = this.#chosen();
    const searching = searchText() !== "";
    const matches = model?.search(searchText()) ?? [];
    const part = model?.partial &&
      `${number(model.receivers.length)} of ${number(model.channel.receiver_count)} loaded`;
    this.found.textContent = [searching && `${number(matches.length)} found`, part].filter(Boolean).join("; ");
    this.picture.show(model, node, matches);
    const listed = searching ? matches : [...model?.nodes.values() ?? []];
    const { receivers, links } = this.tables;
    receivers.nothing = links.nothing = !model ? "There is no tree to list." : searching ? "None matches." : "None.";
    receivers.show(listed.filter((each) => each.receiver));
    links.show(listed.filter((each) => each.link));
    fill(this.details, ...details(node, this.reveal, absence));
  }

  /** @param {TreeNode | null} node */
  #select(node) {
    address.set({ receiver: node?.receiver ? node.key.split(" ")[1] : null, link: node?.link?.address ?? null });
    this.#render();
  }

  /** On a phone the card lies over the picture, so the page scrolls until the chosen node is clear of it. */
  #uncover() {
    const node = this.picture.cursorBox();
    if (!node || getComputedStyle(this.details).position !== "sticky") return;
    const covered = node.bottom + node.height - this.details.getBoundingClientRect().top;
    scrollBy(0, Math.min(node.top - node.height, Math.max(covered, 0)));
  }

  /** Chooses a node from outside the picture. @param {TreeNode | null} chosen perhaps of an earlier load */
  reveal = (chosen) => {
    const node = this.model?.nodes.get(chosen?.key ?? "") ?? null;
    this.#select(node);
    if (!node) return;
    this.picture.reveal(node);
    this.#uncover();
  };

  /** The last choice makes way, or its card could hide what is found. */
  #search() {
    address.set({ receiver: null, link: null }, true);
    this.#render();
    if (this.picture.matches.length > 0) this.picture.reveal(this.picture.matches[0]);
    this.#loadTab();
  }

  #selectNextMatch() {
    const { matches, selected } = this.picture;
    const next = matches.findIndex((node) => node === selected) + 1;
    if (matches.length > 0) this.reveal(matches[next % matches.length]);
  }
}
