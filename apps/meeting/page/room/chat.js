// The chat: its lines in the manager's order, and the box to type in. What was typed is never lost in silence.

import { button, fill, html, notify } from "../dom.js";
import { icon, iconButton, setText, speak, tint } from "../parts.js";

/**
 * @typedef {import("../main.js").App} App
 * @typedef {import("../host.js").Message} Message
 * @typedef {import("../meeting.js").Person} Person
 */

const LONGEST_LINE_BYTES = 1500;
const MOST_LINES = 2000;
const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });
const calendar = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

/** @param {Message} line */
function lineElement({ from, to, text, time, own, provisional, after_gap: afterGap }) {
  const when = time ? new Date(time * 1000) : new Date();
  const today = when.toDateString() === new Date().toDateString();
  return tint(html("li", { class: `line ${own ? "own" : ""} ${to ? "private" : ""}` },
    afterGap && html("p", { class: "gap" }, "Earlier lines are no longer kept."),
    html("p", { class: "byline" }, html("bdi", {}, from),
      to && html("span", {}, "privately to ", html("bdi", {}, to)),
      html("time", {}, (today ? clock : calendar).format(when)), provisional && html("span", {}, "not yet confirmed")),
    html("p", { class: "text", dir: "auto" }, text)), from);
}

/**
 * @param {string} text
 * @param {string} problem
 */
const unsentElement = (text, problem) => html("li", { class: "line own" },
  html("p", { class: "byline bad" }, problem), html("p", { class: "text", dir: "auto" }, text));

export class Chat {
  unread = 0;
  #list = html("ol", { class: "scroll", tabindex: 0, "aria-label": "Messages" });
  #box = html("input", { "aria-label": "Message", autocomplete: "off", dir: "auto", enterkeyhint: "send" });
  #addressee = html("p", { class: "addressee", hidden: true });
  #cut = html("p", { class: "quiet small" });
  /** @type {{line: Message, element: HTMLElement}[]} oldest first */
  #lines = [];
  /** @type {string[]} sent on this connection, and neither given back nor refused */
  #unanswered = [];
  /** @type {Person | null} */
  #to = null;
  #following = true;
  #grown = false;
  #app;

  /**
   * @param {App} app
   * @param {() => void} close
   */
  constructor(app, close) {
    this.#app = app;
    const onsubmit = (/** @type {Event} */ event) => {
      event.preventDefault();
      this.#say();
    };
    this.element = html("aside", { class: "panel card talk", "aria-label": "Chat" },
      html("header", {}, html("h2", {}, "Chat"), this.#cut, iconButton("close", "Close", close)),
      this.#list, this.#addressee,
      html("form", { onsubmit }, this.#box,
        html("button", { class: "round primary", "aria-label": "Send" }, icon("send"))));
    this.#list.addEventListener("scroll", () => {
      const { scrollHeight, scrollTop, clientHeight } = this.#list;
      if (!this.#grown) this.#following = scrollHeight - scrollTop - clientHeight < 40;
    });
  }

  focus() {
    this.#box.focus();
  }

  /** @param {Person | null} person who alone reads the next lines */
  address(person) {
    this.#to = person;
    this.#addressee.hidden = !person;
    const stop = () => {
      this.address(null);
      this.focus();
    };
    fill(this.#addressee, html("span", {}, "Privately to ", html("bdi", {}, person?.name)),
      button("To everyone", stop));
  }

  /** @param {Message} message */
  take(message) {
    const answers = message.type === "line" ? message.own && !message.backlog && !message.confirms
      : message.type === "unsent";
    // The host may have changed a character that cannot be shown. Then it is the oldest.
    if (answers) this.#unanswered.splice(Math.max(this.#unanswered.indexOf(message.text), 0), 1);
    if (message.type === "meeting") this.#doubtUnanswered();
    if (message.type === "line") this.#add(message);
    if (message.type !== "unsent") return;
    notify(`Your message was not sent, because ${message.reason}.`, "bad");
    this.#insert(message, unsentElement(message.text, `Not sent, because ${message.reason}`));
  }

  /** Each counts as provisional, so the new connection's backlog replaces those that did arrive. */
  #doubtUnanswered() {
    for (const text of this.#unanswered.splice(0)) {
      this.#insert({ type: "line", provisional: true, from: this.#app.meeting.you.name, text },
        unsentElement(text, "Perhaps not sent, because the connection was lost"));
    }
  }

  draw() {
    const mayType = this.#app.meeting.you.may_type;
    this.#box.readOnly = !mayType;
    this.#box.placeholder = !mayType ? "The chair has not allowed you to type"
      : this.#to ? "Write privately" : "Write to everyone";
    if (this.element.hidden) {
      this.#following = this.#grown = true;
      return;
    }
    this.unread = 0;
    if (this.#grown && this.#following) this.#list.scrollTop = this.#list.scrollHeight;
    this.#grown = false;
  }

  /** @param {Message} line */
  #add(line) {
    // Each connection brings the whole backlog again.
    if (line.number && this.#lines.some((old) => old.line.number === line.number)) return;
    const twin = line.number ? this.#lines.findIndex((old) =>
      old.line.provisional && old.line.from === line.from && old.line.text === line.text) : -1;
    if (twin >= 0) this.#lines.splice(twin, 1)[0].element.remove();
    this.#insert(line, lineElement(line));
    if (line.own || twin >= 0) return;
    this.unread = Math.min(this.unread + 1, MOST_LINES);
    if (!line.backlog) speak(`${line.from}${line.to ? ", privately" : ""}: ${line.text}`);
  }

  /**
   * @param {Message} line
   * @param {HTMLElement} element
   */
  #insert(line, element) {
    const later = this.#lines.findIndex((old) => line.number && old.line.number > line.number);
    this.#list.insertBefore(element, this.#lines[later]?.element ?? null);
    this.#lines.splice(later < 0 ? this.#lines.length : later, 0, { line, element });
    this.#grown = true;
    if (this.#lines.length <= MOST_LINES) return;
    this.#lines.shift()?.element.remove();
    setText(this.#cut, `The last ${MOST_LINES.toLocaleString()} lines`);
  }

  #say() {
    const { meeting, host } = this.#app;
    const text = this.#box.value.trim();
    if (!text) return;
    // An id holds for one connection only, and may since have passed to someone else.
    const reader = meeting.present.find(({ fingerprint }) => fingerprint === this.#to?.fingerprint);
    const excess = new TextEncoder().encode(text).length - LONGEST_LINE_BYTES;
    if (excess > 0) return notify(`That is ${excess} bytes too long for one message. Send it in parts.`, "bad");
    if (this.#to && !reader) return notify(`${this.#to.name} has left, so that was not sent.`, "bad");
    if (meeting.lost || !host.send({ type: "say", text, to: reader?.id })) {
      return notify("The connection is lost. Send that again when it is back.", "bad");
    }
    this.#unanswered.push(text);
    this.#box.value = "";
    this.#following = true;
  }
}
