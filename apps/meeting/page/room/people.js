// Everyone in the meeting, and what a chair can do to them. While the pointer is over the list, its rows keep their
// places: someone who goes leaves an empty row, and someone who comes is added at the end.

import { STATUSES, fold } from "../console/model.js";
import { Steady } from "../console/steady.js";
import { button, fillIfChanged, html } from "../dom.js";
import { maySend } from "../meeting.js";
import { arrange, avatar, confirm, icon, iconButton, setText, sheet, speak } from "../parts.js";

/**
 * @typedef {import("../main.js").App} App
 * @typedef {import("../meeting.js").Person} Person
 */

/** Fingerprints, which must fit a request's 1,200 bytes. */
const MOST_PER_REQUEST = 40;
const byName = new Intl.Collator(undefined, { numeric: true }).compare;

/** @param {Person} person */
const rank = ({ waiting, offers, lends, floor, hand, chair }) =>
  [waiting, offers && !lends, floor, hand, chair, true].findIndex(Boolean);

/** @type {(a: Person, b: Person) => number} */
const byTurn = (a, b) => rank(a) - rank(b) || (a.hand ?? 0) - (b.hand ?? 0) || (a.waiting ? 0 : byName(a.name, b.name));

/** @param {Person} person */
function describe({ waiting, chair, floor, muted, status, via, offers, lends }) {
  const rights = status === "disabled" ? "suspended" : muted ? "muted by the chair"
    : status === "receive-only" ? "listening" : status === "send-only" && "cannot listen";
  return [waiting ? "waiting" : rights, chair && "chair", floor && "has the floor", via && `via ${via}`,
    offers && (lends ? "brings guests" : "asks to bring guests")].filter(Boolean).join(" · ");
}

export class People {
  #heading = html("h2", { tabindex: -1 });
  #search = html("input", { type: "search", placeholder: "Find someone", "aria-label": "Find someone" });
  #list = html("ul", { class: "scroll", tabindex: 0, "aria-label": "Everyone" });
  #nobody = html("li", { class: "nothing" }, "Nobody has that name.");
  #all = html("footer");
  /** @type {Map<string, {element: HTMLElement, person: Person}>} by fingerprint, in the order shown */
  #rows = new Map();
  /** @type {Set<string>} */
  #hands = new Set();
  #pointedAt = false;
  #steady;
  #write;
  #app;

  /**
   * @param {App} app
   * @param {() => void} close
   * @param {(person: Person) => void} write starts a private line
   */
  constructor(app, close, write) {
    this.#app = app;
    this.#write = write;
    this.element = html("aside", { class: "panel card everyone", "aria-label": "People" },
      html("header", {}, this.#heading, iconButton("close", "Close", close)), this.#search, this.#list, this.#all);
    this.#steady = new Steady(this.element, app.redraw);
    this.#search.addEventListener("input", () => this.#drawList(false));
    this.#list.addEventListener("pointermove", () => (this.#pointedAt = true));
    this.#list.addEventListener("pointerleave", () => {
      this.#pointedAt = false;
      app.redraw();
    });
  }

  focus() {
    this.#heading.focus();
  }

  draw() {
    const { hands, present } = this.#app.meeting;
    for (const { name, fingerprint } of hands) if (!this.#hands.has(fingerprint)) speak(`${name} raised a hand`);
    this.#hands = new Set(hands.map(({ fingerprint }) => fingerprint));
    if (this.element.hidden) return;
    setText(this.#heading, `${present.length} in the meeting`);
    this.#steady.watch(() => this.#drawList(this.#pointedAt || this.#steady.holding));
  }

  /** @param {boolean} held */
  #drawList(held) {
    const { meeting, media } = this.#app;
    const wanted = fold(this.#search.value.trim());
    const found = new Map([...meeting.people.values()].filter(({ name }) => !wanted || fold(name).includes(wanted))
      .sort(byTurn).map((person) => [person.fingerprint, person]));
    const rows = held ? this.#rows : new Map();
    for (const [key, person] of found) {
      const element = this.#rows.get(key)?.element ?? html("li", { "data-target": key, "data-name": person.name });
      rows.set(key, { element, person });
    }
    this.#rows = rows;
    const turns = [...this.#hands];
    for (const [key, { element, person }] of this.#rows) {
      const here = found.has(key);
      const speaking = here && maySend(person) && media.speaking.has(person.id === meeting.you.id ? 0 : person.id);
      const turn = turns.indexOf(key) + 1;
      element.className = !here ? "gone" : person.waiting ? "applicant" : speaking ? "speaking" : "";
      fillIfChanged(element, [person, here, turn, meeting.self.chair], () => this.#row(person, here, turn));
    }
    arrange(this.#list, rows.size ? [...rows.values()].map(({ element }) => element) : [this.#nobody]);
    this.#drawAll(Boolean(wanted));
  }

  /**
   * @param {Person} person
   * @param {boolean} here
   * @param {number} turn the place of their hand in the line, or 0
   */
  #row(person, here, turn) {
    const { meeting } = this.#app;
    const own = person.id === meeting.you.id;
    const detail = here ? describe(person) : "gone";
    return [avatar(person.name),
      html("div", { class: "who" },
        html("p", { title: person.name }, html("bdi", {}, person.name), own && " (you)",
          html("span", { class: "unseen voice" }, ", speaking")),
        html("small", { title: detail }, detail)),
      turn > 0 && html("span", { class: "turn", role: "img", "aria-label": `Hand ${turn}` }, icon("hand"), turn),
      ...(here && !own ? [...(meeting.self.chair ? this.#controls(person) : []),
        iconButton("more", `More for ${person.name}`, () => this.#offerMore(person))] : [])];
  }

  /**
   * The commands that this person most likely needs. Each has its own key, so that Enter pressed twice does not
   * give a second, different command.
   * @param {Person} person
   */
  #controls(person) {
    /** @type {(label: string, action: string, tone?: string, body?: object) => HTMLElement} */
    const control = (label, action, tone, body) => button(label, () => this.#app.ask(action, person.fingerprint, body),
      { class: tone, "aria-label": `${label}: ${person.name}`, "data-key": action.replace("unmute", "mute") });
    if (person.waiting) return [control("Admit", "admit", "primary"), control("Deny", "deny")];
    if (person.offers && !person.lends) return [control("Allow", "lend", "primary", { allowed: true })];
    if (person.floor) return [control("Take the floor", "take-floor")];
    if (person.hand) return [control("Give the floor", "give-floor", "primary")];
    if (person.muted) return [control("Unmute", "unmute")];
    return maySend(person) && !person.chair ? [control("Mute", "mute")] : [];
  }

  /** @param {Person} person */
  #offerMore(person) {
    const { meeting, ask } = this.#app;
    const { name, fingerprint, waiting } = person;
    /** @type {(label: string, action: string, body?: object) => HTMLElement} */
    const command = (label, action, body) => button(label, () => ask(action, fingerprint, body));
    const remove = () => confirm(`Remove ${name}?`,
      `They are cut off at once${person.lends ? ", and so are the guests who came through them" : ""}.`, "Remove",
      () => ask("remove", fingerprint));
    const chairing = meeting.self.chair && !waiting;
    sheet(name, html("p", { class: "quiet" }, "Fingerprint ", html("span", { class: "key" }, fingerprint)),
      !waiting && html("div", { class: "menu" }, button("Write privately", () => this.#write(person)), ...(chairing ? [
        person.muted ? command("Unmute", "unmute") : command("Mute", "mute"),
        person.floor ? command("Take the floor", "take-floor") : command("Give the floor", "give-floor"),
        Boolean(person.hand) && command("Lower hand", "lower-hand"),
        person.offers && command(person.lends ? "Stop their guests" : "Let them bring guests", "lend",
          { allowed: !person.lends })] : [])),
      chairing && html("div", { class: "menu", role: "group", "aria-label": "Status" },
        html("p", { class: "quiet" }, "Status, which overrides a mute or a lecture"),
        ...Object.entries(STATUSES).map(([status, words]) => button(words, () => ask("mark", fingerprint, { status }),
          { "aria-pressed": String(status === person.status) }))),
      chairing && button("Remove", remove, { class: "bad" }));
  }

  /** @param {boolean} searching then "all" could be taken to mean those who are shown */
  #drawAll(searching) {
    const { meeting, ask } = this.#app;
    const shown = meeting.applicants.map(({ fingerprint }) => fingerprint);
    const waiting = shown.length;
    // With no list, the manager would also admit those who applied and went away, whom the page does not show.
    const admitAll = () => {
      for (let start = 0; start < waiting; start += MOST_PER_REQUEST) {
        ask("admit-all", undefined, { members: shown.slice(start, start + MOST_PER_REQUEST) });
      }
    };
    this.#all.hidden = !meeting.self.chair;
    fillIfChanged(this.#all, [shown, searching], () => [
      button("Mute all", () => ask("mute-all"), { disabled: searching }),
      button("Unmute all", () => ask("unmute-all"), { disabled: searching }),
      button(waiting > 1 ? `Admit all ${waiting}` : "Admit all", admitAll,
        { class: waiting ? "primary" : "", disabled: searching || !waiting, "data-key": "admit-all" })]);
  }
}
