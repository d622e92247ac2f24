// What the log and the bills share: a list that the source searches and cuts, under a caption that says what it covers.

import * as address from "../address.js";
import * as api from "../api.js";
import { button, emptyState, fill, fillIfChanged, html } from "../dom.js";
import { number } from "../format.js";
import { Question } from "./question.js";

const FIRST_ROWS = 200;

/** @typedef {import("./question.js").Query} Query */

/**
 * @typedef {object} Kind
 * @property {string} route
 * @property {string} member the answer's list
 * @property {string} cursor the key that takes the answer's `next`
 * @property {import("../table.js").Table<any>} table
 * @property {(answer: any, query: Query) => import("../dom.js").Child[]} caption
 * @property {string} order which rows a cut list holds, such as "newest"
 */

/**
 * @param {{channel: string, name?: string}} row
 * @param {import("../address.js").Values} place
 */
export const channelLink = ({ channel, name }, place = {}) =>
  address.link({ channel, ...place }, { title: channel }, html("bdi", {}, name ?? channel));

/** @param {Query} query */
export const scopeOf = ({ channel, search }) =>
  `${channel ? "this channel" : "all channels"}${search ? `, matching “${search}”` : ""}`;

export class Records {
  wanted = FIRST_ROWS;
  /** @type {Query} */
  query = {};
  /** How many there are, in words for a tab; "" until that is known. */
  count = "";
  shownRows = "";
  caption = html("p", { class: "caption" });
  foot = html("p", { class: "caption", "data-part": "cut" });
  element = html("div");

  /**
   * @param {Kind} kind
   * @param {() => void} onShow
   */
  constructor(kind, onShow = () => {}) {
    this.kind = kind;
    this.question = new Question((query) => this.#fetch(query), (answer, refusal) => {
      if (refusal) this.#refuse(refusal);
      else this.#show(answer);
      onShow();
    });
  }

  /** @param {Query} query */
  load(query) {
    if (JSON.stringify(query) !== JSON.stringify(this.query)) {
      Object.assign(this, { query, wanted: FIRST_ROWS, count: "", shownRows: "" });
      fill(this.element, html("p", { class: "nothing" }, "Loading…"));
    }
    this.question.ask({ ...query, limit: this.wanted });
  }

  /** @param {Query} query */
  async #fetch({ limit, ...query }) {
    const { route, member, cursor } = this.kind;
    const answer = await api.get(route, { ...query, limit: Math.min(Number(limit), api.PAGE_SIZE) });
    while (answer.next !== null && answer[member].length < Number(limit)) {
      const page = await api.get(route, { ...query, [cursor]: answer.next, limit: api.PAGE_SIZE });
      Object.assign(answer, { next: page.next, [member]: answer[member].concat(page[member]) });
    }
    return answer;
  }

  /** @param {api.Refusal} refusal */
  #refuse({ status, message }) {
    fill(this.element, emptyState(status === 409 ? "History is off" : "Nothing to show", api.sentence(message)));
  }

  /** @param {any} answer */
  #show(answer) {
    const { table, member, order, caption } = this.kind;
    const { query } = this;
    const shown = answer[member].length;
    const cut = answer.next !== null;
    this.count = answer.total === undefined ? `${number(shown)}${cut ? "+" : ""}` : number(answer.total);
    const rows = JSON.stringify(answer[member]);
    table.visible = Infinity;
    if (rows !== this.shownRows) table.show(answer[member]);
    this.shownRows = rows;
    fill(this.caption, ...caption(answer, query));
    fillIfChanged(this.foot, cut && [shown, answer.total], () => (cut ? [
      `These are the ${order} ${number(shown)}${answer.total ? ` of ${number(answer.total)}` : ""}.`,
      button("Show more", () => {
        this.wanted = 3 * shown;
        this.load(this.query);
      }),
    ] : []));
    if (!this.element.contains(table.element)) fill(this.element, this.caption, table.element, this.foot);
  }
}
