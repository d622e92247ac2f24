// The page on which a source's console opens: every channel, the worst first, with the routers and the busiest links.

import * as api from "../api.js";
import { betweenClicks, figure, fill, fillIfChanged, html } from "../dom.js";
import { fold, number } from "../format.js";
import { healthOf } from "../health.js";
import { Bills } from "../history/bills.js";
import { chart, scale } from "../history/chart.js";
import { logOf } from "../history/log.js";
import { Question } from "../history/question.js";
import { channelLink } from "../history/records.js";
import { currentSpan, spanMenu } from "../history/span.js";
import { searchBox, searchText } from "../search.js";
import { Tabs } from "../tabs.js";
import { channelTable, fetchRecorded, lossyLinks, withRemoved, worstFirst } from "./channels.js";
import { linkRow, routerRow, ShortList } from "./network.js";

/** @typedef {import("../health.js").Summary} Summary */

/**
 * @typedef {object} Network
 * @property {Summary[]} channels
 * @property {import("./network.js").Router[]} routers silent first
 * @property {import("./network.js").Link[]} links busiest first
 * @property {number} link_count
 */

const REST_MS = 1000;
const CHART_REST_MS = 5000;
const MOST_LINKS = 1000;
/** So few leave room for larger charts. */
const FEW_CHANNELS = 6;

/** @param {(string | undefined)[]} names */
const matches = (...names) => names.some((name) => name !== undefined && fold(name).includes(fold(searchText())));

/** @param {Network} network */
function figures({ channels, routers }) {
  /** @type {(label: string, count: number) => Element} */
  const alarm = (label, count) => figure(label, number(count), count ? "bad" : "quiet");
  const ranked = (/** @type {number} */ rank) => channels.filter((channel) => healthOf(channel).rank === rank).length;
  return [
    figure("Viewers", number(channels.reduce((sum, channel) => sum + channel.receiver_count, 0))),
    figure("Channels", number(channels.length)),
    alarm("Silent", ranked(0)),
    alarm("Losing", ranked(1)),
    routers.length > 0 && alarm("Silent routers", routers.filter(({ state }) => state === "silent").length),
  ];
}

export class Overview {
  /** @type {Network | null} */
  network = null;
  /** @type {Map<string, import("./channels.js").Recorded>} */
  recorded = new Map();
  /** @type {Set<string>} the channels on which the search's text is a viewer's address */
  watched = new Set();
  /** @type {Map<string, string | undefined>} */
  linkNames = new Map();
  freshUntil = 0;
  figures = html("dl", { class: "figures" });
  audience = html("div", { class: "audience" });
  watching = html("p", { class: "caption", "data-part": "watching" });
  loss = html("div", { class: "banner bad", "data-part": "loss" });
  nameOf = (/** @type {string} */ link) => this.linkNames.get(link) ?? link;
  channels = channelTable((channel) => this.recorded.get(channel), this.nameOf);
  log = logOf(null, () => this.#count());
  total = new Question((query) => api.get("history/audience", query), (answer) => this.#chart(answer), CHART_REST_MS);
  each = new Question(fetchRecorded, (/** @type {import("./channels.js").Recorded[] | null} */ answer) => {
    this.recorded = new Map(answer?.map((channel) => [channel.channel, channel]));
    this.#render();
  }, CHART_REST_MS);
  viewer = new Question((query) => api.get("viewers", query), (answer) => this.#showViewer(answer?.viewers ?? []));

  constructor() {
    this.bills = new Bills("", () => this.#loadHistory(), () => this.#count());
    this.routers = new ShortList("Routers", "routers", () => this.#render());
    this.links = new ShortList("Busiest links", "links", () => this.#render());
    this.tabs = new Tabs({
      Channels: html("div", {}, this.loss, this.watching, this.channels.element),
      Log: this.log.element,
      Bills: this.bills.element,
    }, () => this.#loadHistory());
    this.span = spanMenu(() => this.#loadHistory());
    const search = searchBox("Channel, viewer, router or link ( / )", () => {
      this.#showViewer([]);
      this.#loadHistory();
    });
    this.element = html("div", { class: "overview" },
      html("header", { class: "card" }, this.figures, this.audience, this.span),
      html("div", { class: "lists" }, search, this.tabs.element),
      html("aside", {}, this.routers.element, this.links.element));
  }

  /** @returns {[string, string] | null} */
  get state() {
    if (!this.network) return ["Loading", ""];
    const stale = this.network.routers.some(({ state, viewers }) => state === "silent" && viewers > 0);
    return stale ? ["Partly stale", "warn"] : null;
  }

  async load() {
    /** @type {Network} */
    const network = await api.get("overview", { links: MOST_LINKS });
    await betweenClicks();
    if (!this.element.isConnected) return;
    this.network = network;
    this.linkNames = new Map(network.links.map((link) => [link.address, link.name]));
    this.freshUntil = Date.now() + REST_MS;
    this.#loadHistory();
    this.#render();
  }

  #loadHistory() {
    const search = searchText();
    const from = `${currentSpan()} ago`;
    this.total.ask({ from, samples: 200 });
    this.each.ask({ from, samples: 60 });
    if (search || this.tabs.current === "Log") this.log.load({ search });
    if (search || this.tabs.current === "Bills") this.bills.load({ search });
    if (/^[\d.]{7,}$|:.*:/.test(search)) this.viewer.ask({ address: search });
    this.#count();
  }

  /** @param {import("../history/chart.js").Audience | null} audience */
  #chart(audience) {
    this.span.hidden = !audience;
    this.element.classList.toggle("unrecorded", !audience);
    fill(this.audience, audience && chart(audience), audience && scale(audience, "viewer"));
  }

  /** @param {{channel: string, address: string}[]} viewers */
  #showViewer(viewers) {
    const receiver = searchText();
    this.watched = new Set(this.viewer.query.address === receiver ? viewers.map(({ channel }) => channel) : []);
    const watched = this.network?.channels.filter(({ channel }) => this.watched.has(channel)) ?? [];
    fillIfChanged(this.watching, [receiver, watched.map(({ channel }) => channel)], () => [
      watched.length > 0 && html("span", {}, `${receiver} is watching `,
        ...watched.flatMap((channel, index) => [index > 0 && ", ", channelLink(channel, { receiver })]), "."),
    ]);
    this.#render();
  }

  #count() {
    this.tabs.show(searchText()
      ? { Channels: number(this.channels.rows.length), Log: this.log.count, Bills: this.bills.records.count }
      : {});
  }

  /** @param {Summary[]} channels under the pointer they keep their places, so a click meets what was seen */
  #ordered(channels) {
    const pointed = matchMedia("(hover: hover)").matches && this.channels.element.matches(":hover");
    const places = new Map(pointed ? this.channels.rows.map(({ channel }, index) => [channel, index]) : []);
    const placeOf = (/** @type {Summary} */ { channel }) => places.get(channel) ?? places.size;
    return channels.sort((a, b) => healthOf(a).rank - healthOf(b).rank || placeOf(a) - placeOf(b) || worstFirst(a, b));
  }

  #render() {
    const { network } = this;
    if (!network) return;
    const searching = searchText() !== "";
    const unmatched = "Nothing here matches the search.";
    fill(this.figures, ...figures(network));
    fill(this.loss, ...searching ? [] : lossyLinks(network.channels, this.nameOf));
    this.element.classList.toggle("few", network.channels.length <= FEW_CHANNELS);
    this.channels.nothing = searching ? "No channel matches the search." : "No channel is served or reported yet.";
    this.channels.show(this.#ordered(withRemoved(network.channels, [...this.recorded.values()]).filter((channel) =>
      this.watched.has(channel.channel) || matches(channel.channel, channel.name, healthOf(channel).word,
        ...channel.loss?.flatMap(({ links }) => [...links, ...links.map(this.nameOf)]) ?? []))));
    const routers = network.routers.filter((router) => matches(router.address, router.name, router.key, router.state));
    this.routers.show(routers, routers.length, routerRow, ...searching ? [unmatched] : [
      "None reports here. To see set-top boxes and other plain viewers, give each router ",
      html("code", {}, "--report-to"), " and this server ", html("code", {}, "--routers"), "."]);
    const links = network.links.filter((link) => matches(link.address, link.name));
    const partly = network.links.length < network.link_count;
    const missed = partly ? `None of the ${number(network.links.length)} busiest matches.` : unmatched;
    this.links.show(links, searching && !partly ? links.length : network.link_count,
      (link) => linkRow(link, network.links[0].load), searching ? missed : "No link carries a channel.");
    this.#count();
  }
}
