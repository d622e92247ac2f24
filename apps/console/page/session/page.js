// The chair's page: one session, running or ended. It never moves to another by itself.

import * as address from "../address.js";
import * as api from "../api.js";
import { Chooser } from "../chooser.js";
import { betweenClicks, button, emptyState, figure, fillIfChanged, html } from "../dom.js";
import { clock, number } from "../format.js";
import { Desk } from "./desk.js";
import { ask, closeDialogs } from "./dialog.js";
import { invitationsCard } from "./invitations.js";
import { People } from "./people.js";
import { Records } from "./records.js";
import { createSession, rulesCard } from "./rules.js";

/**
 * @typedef {import("./model.js").Session} Session
 * @typedef {{log: number, name: string, created: number, ended: number | null}} Log
 */

/** @param {Log} log */
const logLink = ({ log, name }) => address.link({ session: name, log }, {}, html("bdi", {}, name));

export class SessionPage {
  /** Every event causes a load. */
  freshUntil = 0;
  /** The log number of the running session on view, or 0. */
  running = 0;
  heading = html("header", { class: "card" });
  people = new People();
  invitations = html("section", { class: "card", "data-part": "Invite", "aria-label": "Invitations" });
  rules = html("section", { class: "card", "data-part": "Rules", "aria-label": "Rules" });
  chat = new Records("transcript", "Chat");
  audit = new Records("audit", "Log");
  ended = html("section", { class: "card", "data-part": "Log", "aria-label": "Ended sessions" });
  /** A phone shows one part at a time. */
  tabs = html("nav", { class: "group", "aria-label": "Parts" });
  tools = html("div", { class: "finder" }, this.tabs, this.people.search);
  element = html("div", { class: "session-page", hidden: true }, this.heading, this.tools, this.people.element,
    html("aside", {}, this.invitations, this.rules, this.chat.element, this.audit.element, this.ended));

  /**
   * @param {() => void} refresh asks for a call of load
   * @param {boolean} mayChange
   */
  constructor(refresh, mayChange) {
    this.refresh = refresh;
    this.mayChange = mayChange;
    this.sessions = new Chooser("session", () => {
      // What is still on view belongs to the session that the user has just left.
      this.element.inert = true;
      closeDialogs();
      refresh();
    });
    this.chooser = html("div", { class: "actions" }, this.sessions.element,
      mayChange && button("New session", () => createSession((name) => this.sessions.choose(name))));
    this.people.search.addEventListener("input", () => this.#turnTo("People"));
    this.#turnTo("People");
  }

  /** @param {string} part */
  #turnTo(part) {
    for (const element of this.element.querySelectorAll("[data-part]")) {
      element.classList.toggle("elsewhere", element.getAttribute("data-part") !== part);
    }
    const parts = this.mayChange ? ["People", "Invite", "Rules", "Chat", "Log"] : ["People", "Log"];
    fillIfChanged(this.tabs, part, () => parts.map((name) =>
      button(name, () => this.#turnTo(name), { "aria-pressed": String(name === part), "data-key": name })));
  }

  /** @param {Log[]} logs newest first */
  #choose(logs) {
    const names = logs.filter(({ ended }) => !ended).map(({ name }) => name).reverse();
    this.sessions.offer(names, (name) => (names.includes(name) ? name : `${name} (ended)`));
    const pinned = Number(address.get("log"));
    const chosen = logs.find(({ name, log }) =>
      name.toLowerCase() === this.sessions.value.toLowerCase() && (!pinned || log === pinned));
    if (chosen) address.set({ session: chosen.name, log: chosen.log });
    return chosen;
  }

  async load() {
    const asked = location.search;
    /** @type {Log[]} */
    const logs = (await api.get("logs")).logs;
    if (location.search !== asked) return;
    const chosen = this.#choose(logs);
    const place = location.search;
    const desk = chosen && new Desk(chosen.name, chosen.log, this.refresh);
    const details = desk && !chosen.ended ? await this.#fetch(desk) : null;
    await betweenClicks();
    if (location.search !== place) return;

    if (this.running && !details) closeDialogs();
    this.running = details?.session.log ?? 0;
    this.element.hidden = this.element.inert = false;
    this.element.classList.toggle("over", !details);
    this.tools.hidden = this.people.element.hidden = !details;
    this.invitations.hidden = this.rules.hidden = !details || !this.mayChange;
    if (desk && details) this.#showRunning(desk, details.session, details.invitations);
    else fillIfChanged(this.heading, [place, logs], () => [this.#absence(chosen, logs)]);
    this.#showEnded(logs.filter(({ ended }) => ended));
    if (!desk) this.audit.element.hidden = this.chat.element.hidden = true;
    else await Promise.all([this.audit.load(desk, !details), this.mayChange && this.chat.load(desk, !details)]);
  }

  /**
   * @param {Desk} desk
   * @returns {Promise<{session: Session, invitations: any[]} | null>} null if it has just ended
   */
  async #fetch(desk) {
    try {
      const [session, invitations] = await Promise.all([desk.get(""), this.mayChange ? desk.all("invitations") : []]);
      return { session, invitations };
    } catch (error) {
      if (error instanceof api.Refusal && error.status === 404) return null;
      throw error;
    }
  }

  /**
   * @param {Desk} desk
   * @param {Session} session
   * @param {import("./invitations.js").Invitation[]} invitations
   */
  #showRunning(desk, session, invitations) {
    const { members, counts, floor, ...rules } = session;
    fillIfChanged(this.heading, [rules, counts, floor], () => this.#headingOf(session, desk));
    this.people.show(session, this.mayChange ? desk : null);
    if (!this.mayChange) return;
    const exempt = members.filter((member) => member.exempt).length;
    fillIfChanged(this.rules, [rules, exempt], () => rulesCard(rules, exempt, desk));
    fillIfChanged(this.invitations, [desk.log, invitations], () => invitationsCard(invitations, desk));
  }

  /**
   * @param {Session} session
   * @param {Desk} desk
   */
  #headingOf({ name, description, address: group, port, counts, lecture, muted }, desk) {
    const end = () => ask(`End ${name}?`, "End session", "danger",
      [html("p", {}, "Every member is disconnected, and the invitations stop working.")],
      () => desk.change("DELETE", ""));
    return [
      html("div", { class: "who" },
        html("div", { class: "title" }, html("h2", {}, name),
          lecture && html("span", { class: "pill" }, "lecture"),
          muted && html("span", { class: "pill warn" }, "newcomers are muted")),
        html("p", { class: "quiet" }, description && `${description} · `, `${group}, port ${port}`)),
      html("dl", { class: "figures" },
        figure("Members", number(counts.admitted)),
        figure("Online", number(counts.online)),
        figure("Waiting", number(counts.waiting), counts.waiting ? "warn" : ""),
        figure("Hands", number(counts.hands), counts.hands ? "warn" : "")),
      this.mayChange && button("End session", end, { class: "bad", "data-key": "end" }),
    ];
  }

  /**
   * @param {Log | undefined} chosen
   * @param {Log[]} logs
   */
  #absence(chosen, logs) {
    const name = this.sessions.value;
    const running = logs.filter(({ ended }) => !ended).flatMap((log, index) => [index ? ", " : "", logLink(log)]);
    const next = running.length > 0 ? ["Running now: ", ...running] : [
      this.mayChange ? "Choose New session above, or run " : "Run ", html("code", {}, "scopecast session create NAME")];
    if (chosen) return emptyState(`${name} has ended`, ...next);
    return emptyState(name ? `There is no session ${name}` : "No sessions", ...next);
  }

  /** @param {Log[]} logs */
  #showEnded(logs) {
    this.ended.hidden = logs.length === 0;
    fillIfChanged(this.ended, logs, () => [
      html("h2", {}, "Ended sessions"),
      html("ul", { class: "lines scroll" }, ...logs.map((log) => html("li", {}, logLink(log),
        html("span", { class: "quiet" }, `${clock(log.created)} to ${clock(log.ended ?? 0)}`)))),
    ]);
  }
}
