// The audit log and the transcript: the newest lines first, older ones on request, and the whole as a file.

import * as api from "../api.js";
import { button, fillIfChanged, html, notify } from "../dom.js";
import { clock, number } from "../format.js";
import { explain } from "./desk.js";
import { ask } from "./dialog.js";

/** @typedef {import("./desk.js").Desk} Desk */

const FIRST_LINES = 200;
/** The API's largest page. The file has the rest. */
const MOST_LINES = 10000;

/** @param {any} entry */
const auditLine = ({ actor, action, member, detail }) => [
  html("b", {}, action), " ", member && html("bdi", {}, member), " ", detail && html("bdi", {}, `(${detail})`), " ",
  html("span", { class: "quiet whole" }, "by ", html("bdi", {}, actor)),
];

/** @param {any} line */
const chatLine = ({ from, text }) => [html("b", {}, html("bdi", {}, from)), " ", html("bdi", {}, text)];

const KINDS = {
  audit: { title: "Audit log", line: auditLine, columns: ["actor", "action", "member", "fingerprint", "detail"] },
  transcript: { title: "Chat", line: chatLine, columns: ["from", "fingerprint", "text"] },
};

/**
 * A spreadsheet would run a cell that starts like a formula.
 * @param {string | null} text
 */
const cell = (text) => `"${(text ?? "").replace(/^\s*[=+\-@]|^[\t\r]/, "'$&").replaceAll('"', '""')}"`;

export class Records {
  #log = 0;
  #wanted = FIRST_LINES;
  #total = 0;
  #header = html("header");

  /**
   * @param {"audit" | "transcript"} list
   * @param {string} part its tab on a phone
   */
  constructor(list, part) {
    this.list = list;
    this.kind = KINDS[list];
    this.lines = html("ol", { class: `lines ${list} scroll`, tabindex: 0, "aria-label": this.kind.title });
    this.element = html("section", { class: "card", "data-part": part, hidden: true }, this.#header, this.lines);
  }

  /** @param {Desk} desk */
  async #fetch(desk) {
    if (this.list === "audit") return desk.get("/audit", { order: "newest", limit: this.#wanted });
    // A transcript is read from its start, so the place of its tail is known only from the last answer.
    const tail = (/** @type {number} */ total) =>
      desk.get("/transcript", { offset: Math.max(total - this.#wanted, 0), limit: this.#wanted });
    let page = await tail(this.#total);
    if (page.total !== this.#total) page = await tail(page.total);
    page.transcript.reverse();
    return page;
  }

  /**
   * @param {Desk} desk
   * @param {boolean} ended
   */
  async load(desk, ended) {
    if (desk.log !== this.#log) {
      [this.#log, this.#wanted, this.#total] = [desk.log, FIRST_LINES, 0];
      this.element.hidden = true;
    }
    const page = await this.#fetch(desk).catch((error) => {
      if (error instanceof api.Refusal && error.status === 404) return null;
      throw error;
    });
    this.element.hidden = !page;
    if (!page) return;
    this.#total = page.total;
    fillIfChanged(this.#header, [desk.log, ended], () => [
      html("h2", {}, this.kind.title),
      html("div", { class: "actions" },
        ended && this.list === "transcript" && button("Delete", () => this.#delete(desk), { class: "plain bad" }),
        button("Download", () => this.#download(desk).catch((error) => notify(explain(error), "bad")))),
    ]);
    /** @type {{time: number}[]} */
    const rows = page[this.list];
    fillIfChanged(this.lines, [desk.log, page.total, rows], () => [
      ...rows.map((row) => html("li", {},
        html("time", { class: "quiet" }, clock(row.time)), html("span", {}, ...this.kind.line(row)))),
      this.#footer(desk, page.total - rows.length),
    ]);
  }

  /**
   * @param {Desk} desk
   * @param {number} older
   */
  #footer(desk, older) {
    if (this.#total === 0) return html("li", { class: "quiet" }, "Nothing has been said yet.");
    if (older <= 0) return null;
    if (this.#wanted === MOST_LINES) return html("li", { class: "quiet" }, `The download has ${number(older)} more.`);
    return html("li", {}, button(`Show older (${number(older)} more)`, () => {
      this.#wanted = Math.min(this.#wanted * 3, MOST_LINES);
      desk.refresh();
    }, { "data-key": "older" }));
  }

  /** @param {Desk} desk */
  async #download(desk) {
    const { columns } = this.kind;
    const rows = (await desk.all(this.list)).map((row) =>
      [new Date(row.time * 1000).toISOString(), ...columns.map((column) => cell(row[column]))]);
    const text = [["time", ...columns], ...rows].map((row) => `${row.join(",")}\r\n`).join("");
    const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
    html("a", { href, download: `${desk.name}-${this.list}.csv` }).click();
    URL.revokeObjectURL(href);
  }

  /** @param {Desk} desk */
  #delete(desk) {
    ask("Delete the chat?", "Delete", "danger",
      [html("p", {}, `The chat of every ended session called ${desk.name} is overwritten.`)],
      () => desk.change("DELETE", "/transcript"));
  }
}
