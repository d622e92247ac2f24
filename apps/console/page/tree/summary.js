// What is said of a whole tree: its figures, its legend, and why there is none to draw.

import * as address from "../address.js";
import * as api from "../api.js";
import { emptyState, figure, html } from "../dom.js";
import { bitrate, number } from "../format.js";
import { faultsOf, healthOf, readingPlace } from "../health.js";

/** @typedef {import("./model.js").TreeModel} TreeModel */

/** @param {TreeModel} model */
export function summary(model) {
  const { receiver_count: receivers, link_count: links, cost, waiting, starved } = model.channel;
  const unicast = model.channel.links.length < links ? 0 : model.unicastCost();
  const atLimit = model.receivers.filter(({ receiver }) => receiver?.mhc === receiver?.leave);
  const { state, bitrate: rate, plain_count: plain, stream } = model.channel;
  const health = healthOf(model.channel);
  const faults = faultsOf(stream);
  return [
    state && state !== "unknown" && figure("State", health.word, health.tone),
    rate != null && figure("Rate", bitrate(rate)),
    stream?.programme && figure("Programme", stream.programme),
    state !== "silent" && (faults || stream?.failing) &&
      figure(readingPlace(model.channel), faults || "sound", faults ? "bad" : "good"),
    figure("Receivers", number(receivers)),
    Boolean(plain) && figure("Of them plain", number(plain ?? 0)),
    model.stale > 0 && figure("Stale", `${number(model.stale)}${model.partial ? "+" : ""}`, "warn"),
    figure("Links", number(links)),
    cost !== links && figure("Cost", number(cost)),
    figure("Saved over unicast", unicast ? `${Math.floor(100 * (unicast - cost) / unicast)}%` : "–"),
    !model.partial && figure("At their limit", number(atLimit.length), atLimit.length ? "warn" : ""),
    Boolean(starved) && figure("Starved", number(starved ?? 0), "bad"),
    Boolean(waiting) && figure("Waiting", number(waiting ?? 0)),
  ];
}

export function legend() {
  const entries = {
    "key-shared": "receivers below",
    "key-scoped": "scoped",
    "key-plain": "plain",
    "key-alone": "serves it alone",
    "key-loss": "loss begins",
    "key-words": "MHC 2/3: it costs 2, and leaves past 3",
  };
  return html("ul", { class: "legend", "aria-hidden": "true" },
    ...Object.entries(entries).map(([name, text]) => html("li", { class: name }, text)));
}

/**
 * @param {string} channel
 * @param {number | null} at
 */
export function emptyTree(channel, at) {
  return at === null
    ? emptyState("Nobody is receiving", "On a receiver, run ", html("code", {}, `scopecast join ${channel}`))
    : emptyState("Nobody was receiving", "Move the slider to where the chart rises.");
}

/**
 * @param {string} title
 * @param {string} reason
 */
export function absence(title, reason) {
  return emptyState(title, api.sentence(reason), " ", address.link({}, {}, "See all channels"));
}
