// The overview's lists of routers and of the busiest links.

import * as address from "../address.js";
import { button, fillIfChanged, html } from "../dom.js";
import { bitrate, duration, number, percent, plural } from "../format.js";

/**
 * @typedef {object} Router
 * @property {string} address
 * @property {string} name
 * @property {string} key
 * @property {"reporting" | "silent"} state
 * @property {number} silent_seconds
 * @property {number} channels
 * @property {number} viewers
 * @property {boolean} newly_pinned
 * @property {boolean} over_quota
 *
 * @typedef {object} Link
 * @property {string} address
 * @property {string} [name]
 * @property {number} load
 * @property {number} channels
 * @property {number} receivers
 * @property {number | null} loss
 */

const FIRST_ROWS = 6;

/** @param {{address: string, name?: string, channels: number}} item @param {number} viewers */
function naming({ address: ip, name, channels }, viewers) {
  const facts = [name && ip, plural(channels, "channel"), plural(viewers, "viewer")];
  return [html("bdi", {}, name || ip), html("small", {}, facts.filter(Boolean).join(" · "))];
}

/** @param {Router} router */
export function routerRow(router) {
  const silent = router.state === "silent";
  return html("li", { title: `key ${router.key}` }, ...naming(router, router.viewers),
    html("div", { class: "marks" },
      router.newly_pinned && html("span", { class: "pill quiet", title: "Trusted on first use" }, "new key"),
      router.over_quota && html("span", { class: "pill warn" }, "over quota"),
      html("span", { class: `pill ${silent ? "bad" : "good"}` },
        silent ? `silent for ${duration(router.silent_seconds)}` : "reporting")));
}

/**
 * @param {Link} link
 * @param {number} busiest the greatest load
 */
export function linkRow(link, busiest) {
  return html("li", {}, ...naming(link, link.receivers),
    html("div", { class: "marks" },
      link.loss != null && html("span", { class: "pill bad" }, `${percent(link.loss)} loss`),
      html("b", {}, bitrate(link.load))),
    html("progress", { max: busiest || 1, value: link.load, "aria-hidden": "true" }));
}

/** A card that lists the first few of many, and says so. The address holds how many. */
export class ShortList {
  /**
   * @param {string} title
   * @param {string} key
   * @param {() => void} onMore
   */
  constructor(title, key, onMore) {
    this.title = title;
    this.key = key;
    this.onMore = onMore;
    this.element = html("section", { class: "card short-list", "aria-label": title });
  }

  get wanted() {
    return Math.max(FIRST_ROWS, Math.floor(Number(address.get(this.key))) || 0);
  }

  /**
   * @template Item
   * @param {Item[]} items
   * @param {number} total
   * @param {(item: Item) => Element} row
   * @param {import("../dom.js").Child[]} nothing
   */
  show(items, total, row, ...nothing) {
    const shown = items.slice(0, this.wanted);
    const more = () => {
      address.set({ [this.key]: 5 * this.wanted });
      this.onMore();
    };
    fillIfChanged(this.element, [shown, total, String(nothing)], () => [
      html("header", {}, html("h2", {}, this.title),
        html("small", {}, shown.length < total && `${number(shown.length)} of `, total > 0 && number(total)),
        shown.length < items.length && button("Show more", more, { class: "address" })),
      shown.length > 0 ? html("ul", {}, ...shown.map(row)) : html("p", { class: "nothing" }, ...nothing),
    ]);
  }
}
