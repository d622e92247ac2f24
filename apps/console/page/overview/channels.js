// Every channel, the removed ones too, and their table.

import * as address from "../address.js";
import * as api from "../api.js";
import { html } from "../dom.js";
import { bitrate, compareNames, number, percent, plural } from "../format.js";
import { faultsOf, healthOf, healthPill, readingPlace } from "../health.js";
import { chart } from "../history/chart.js";
import { Table } from "../table.js";

/** @typedef {import("../health.js").Summary} Summary */
/** @typedef {{channel: string, name?: string} & import("../history/chart.js").Audience} Recorded */

const MOST_PLACES = 3;

/**
 * @param {import("../history/question.js").Query} query
 * @returns {Promise<Recorded[]>} the channels that the history knows
 */
export async function fetchRecorded(query) {
  const all = [];
  for await (const { channels, from, to, gaps } of api.pages("history/channels", query)) {
    all.push(...channels.map((/** @type {Recorded} */ channel) => ({ ...channel, from, to, gaps })));
  }
  return all;
}

/**
 * @param {Summary[]} served
 * @param {Recorded[]} recorded
 * @returns {Summary[]}
 */
export function withRemoved(served, recorded) {
  const known = new Set(served.map(({ channel }) => channel));
  return [...served, ...recorded.filter(({ channel }) => !known.has(channel))
    .map(({ channel, name }) => ({ channel, name, state: "removed", receiver_count: 0 }))];
}

export async function fetchChannels() {
  const recorded = await fetchRecorded({}).catch((error) => {
    if (error.status !== 409) throw error;
    return [];
  });
  return withRemoved((await api.get("overview")).channels, recorded);
}

/** @type {(a: Summary, b: Summary) => number} */
export const worstFirst = (a, b) => healthOf(a).rank - healthOf(b).rank || b.receiver_count - a.receiver_count ||
  compareNames(a.name ?? a.channel, b.name ?? b.channel);

/**
 * @param {Summary} channel
 * @param {(link: string) => string} nameOf
 */
function trouble(channel, nameOf) {
  const { loss = [], starved, stream } = channel;
  if (healthOf(channel).word === "faulty") return `${readingPlace(channel).toLowerCase()}: ${faultsOf(stream)}`;
  if (loss.length === 0) return starved ? `nothing reaches ${plural(starved, "viewer")}` : "";
  const [{ links, receiver, loss: share }] = loss;
  const place = [`in ${receiver}`, `on ${nameOf(links[0])}`][links.length] ?? `on one of ${links.length} links`;
  return `${percent(share)} ${place}${loss.length > 1 ? `, and ${plural(loss.length - 1, "more place")}` : ""}`;
}

/**
 * One bad link makes many channels lose, so it is named once, above them all.
 * @param {Summary[]} channels
 * @param {(link: string) => string} nameOf
 */
export function lossyLinks(channels, nameOf) {
  /** @type {Map<string, {channel: string, loss: number, channels: number, viewers: number}>} */
  const places = new Map();
  for (const { channel, loss: findings = [] } of channels) {
    for (const { links: [link], loss, receivers } of findings.filter(({ links }) => links.length === 1)) {
      const place = places.get(link) ?? { channel, loss, channels: 0, viewers: 0 };
      places.set(link, { ...place, channels: place.channels + 1, viewers: place.viewers + receivers });
    }
  }
  const worst = [...places].sort(([, a], [, b]) => b.viewers - a.viewers);
  const lines = worst.slice(0, MOST_PLACES).map(([link, { channel, loss, channels: count, viewers }]) =>
    html("p", {}, html("b", {}, `${percent(loss)} loss`), " begins on the link ",
      address.link({ channel, link }, {}, nameOf(link)),
      `, and reaches ${plural(viewers, "viewer")} of ${plural(count, "channel")}.`));
  const others = worst.length - lines.length;
  return [...lines, others > 0 && html("p", {}, `It begins on ${plural(others, "more link")}.`)];
}

/**
 * @param {(channel: string) => Recorded | undefined} audienceOf
 * @param {(link: string) => string} nameOf
 */
export function channelTable(audienceOf, nameOf) {
  /** @type {import("../table.js").Column<Summary>[]} */
  const columns = [
    {
      title: "Channel",
      value: ({ channel, name }) => name ?? channel,
      cell: ({ channel, name }) => address.link({ channel, span: address.get("span") }, { class: "channel" },
        html("bdi", {}, name ?? channel), name && html("small", {}, channel)),
    },
    {
      title: "Health",
      class: "health",
      value: (channel) => healthOf(channel).rank,
      cell: (channel) => html("span", {}, healthPill(channel), " ", html("small", {}, trouble(channel, nameOf))),
    },
    { title: "Viewers", numeric: true, value: (row) => row.receiver_count, cell: (row) => number(row.receiver_count) },
    { title: "Rate", numeric: true, value: (row) => row.bitrate ?? -1, cell: (row) => bitrate(row.bitrate) },
    {
      title: "Audience",
      class: "spark",
      numeric: true,
      value: ({ channel }) => Math.max(0, ...audienceOf(channel)?.receivers ?? []),
      cell: ({ channel }) => {
        const audience = audienceOf(channel);
        if (!audience) return null;
        return html("div", { title: `peak: ${plural(Math.max(...audience.receivers), "viewer")}` }, chart(audience));
      },
    },
  ];
  return new Table("Channels", columns, "");
}
