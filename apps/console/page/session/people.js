// The waiting list, the members and those who were put out, with the commands that are for all of a list.

import { button, fillIfChanged, html, notify } from "../dom.js";
import { compareNames, number, plural } from "../format.js";
import { ask, choiceField } from "./dialog.js";
import { memberRow } from "./members.js";
import { STATUSES, fold } from "./model.js";
import { Steady } from "./steady.js";

/**
 * @typedef {import("./model.js").Member} Member
 * @typedef {import("./model.js").Session} Session
 * @typedef {import("./desk.js").Desk} Desk
 * @typedef {{waiting: Member[], members: Member[], outside: Member[]}} Lists
 */

/** Rows in one list; the search finds the rest. */
const MAX_ROWS = 200;

/** @param {Member} member */
const handTime = (member) => member.hand_since ?? Number.MAX_SAFE_INTEGER;

/** @type {(a: Member, b: Member) => number} */
const byAttention = (a, b) => Number(b.floor) - Number(a.floor) || handTime(a) - handTime(b) ||
  Number(b.online) - Number(a.online) || Number(b.chair) - Number(a.chair) || compareNames(a.name, b.name);

export class People {
  /** @type {{session: Session, desk: Desk | null} | null} */
  #view = null;
  /** @type {Lists} */
  #lists = { waiting: [], members: [], outside: [] };
  #cards = {
    waiting: html("section", { class: "card waiting", "aria-label": "Waiting list" }),
    members: html("section", { class: "card", "aria-label": "Members" }),
    outside: html("section", { class: "card", "aria-label": "Denied or removed" }),
  };
  element = html("div", { "data-part": "People" }, ...Object.values(this.#cards));
  search = html("input", {
    type: "search", placeholder: "Find a name, fingerprint or address", "aria-label": "Search",
    oninput: () => this.#render(true),
  });
  #steady = new Steady(this.element, () => this.#steady.watch(() => this.#render(true)));

  /**
   * @param {Session} session
   * @param {Desk | null} desk null for a viewer
   */
  show(session, desk) {
    const same = session.log === this.#view?.session.log;
    if (!same) this.search.value = "";
    this.#view = { session, desk };
    this.#steady.watch(() => this.#render(!same || !this.#steady.holding));
  }

  /** @param {Member[]} people */
  #arrange(people) {
    const wanted = fold(this.search.value.trim());
    const found = people.filter(({ name, fingerprint, address }) =>
      !wanted || [name, fingerprint, address ?? ""].some((text) => fold(text).includes(wanted)));
    this.#lists = {
      waiting: found.filter(({ state }) => state === "waiting"),
      members: found.filter(({ state }) => state === "admitted").sort(byAttention),
      outside: found.filter(({ state }) => state === "denied" || state === "removed"),
    };
  }

  /** @param {boolean} rearrange whether rows may move */
  #render(rearrange) {
    if (!this.#view) return;
    const { session, desk } = this.#view;
    if (rearrange) this.#arrange(session.members);
    const { waiting, members, outside } = this.#lists;
    this.#cards.waiting.hidden = waiting.length === 0;
    this.#cards.outside.hidden = outside.length === 0;
    this.#list(this.#cards.waiting, "Waiting to be admitted", waiting, () => [
      desk && waiting.length > 1 && button(`Admit these ${number(waiting.length)}`, async () => {
        const answer = await desk.order("POST", "/admit", { members: waiting.map(({ fingerprint }) => fingerprint) });
        if (answer) notify(`Admitted ${plural(answer.admitted, "applicant")}.`);
      }, { "data-key": "admit-all" }),
    ]);
    this.#list(this.#cards.members, "Members", members, () => (desk ? this.#everyone(session, desk) : []));
    this.#list(this.#cards.outside, "Denied or removed", outside, () => []);
  }

  /**
   * A row whose person has passed to another list stays for now, and cannot be used.
   * @param {HTMLElement} card
   * @param {string} title
   * @param {Member[]} placed as they were when the rows were arranged
   * @param {() => import("../dom.js").Child[]} controls
   */
  #list(card, title, placed, controls) {
    if (!this.#view) return;
    const { session, desk } = this.#view;
    const now = new Map(session.members.map((member) => [member.fingerprint, member]));
    const hands = session.members.filter((member) => member.hand_since).sort((a, b) => handTime(a) - handTime(b));
    const rows = placed.slice(0, MAX_ROWS).map((then) => {
      const member = now.get(then.fingerprint);
      return member?.state === then.state ? { member, turn: hands.indexOf(member) + 1 } : { member: then, gone: true };
    });
    const rest = placed.length - rows.length;
    const searching = this.search.value.trim() !== "";
    // The header's buttons are for just these people, in whatever order.
    const target = [title, ...placed.map(({ fingerprint }) => fingerprint).sort()].join();
    fillIfChanged(card, [session.log, session.muted, session.counts.admitted, rows, target, searching], () => [
      html("header", { "data-target": target },
        html("h2", {}, title), html("div", { class: "actions" }, ...controls())),
      html("ul", { class: "members" }, ...rows.map(({ member, turn, gone }) =>
        Object.assign(memberRow(member, desk, turn ?? 0), { inert: Boolean(gone) }))),
      placed.length === 0 &&
        html("p", { class: "nothing" }, searching ? "No member matches." : "Nobody has been admitted yet."),
      rest > 0 && html("p", { class: "nothing" }, `The search finds ${plural(rest, "other")}.`),
    ]);
  }

  /**
   * @param {Session} session
   * @param {Desk} desk
   */
  #everyone(session, desk) {
    const count = session.members.filter(({ state, chair }) => state === "admitted" && !chair).length;
    const searching = this.search.value.trim() !== "";
    const reach = () => html("p", {}, `This is for ${plural(count, "member")}: all but the chairs`,
      searching ? ", and not only those whom the search shows." : ".");
    /** @type {(verb: string, path: string, report: (answer: any) => string) => HTMLElement} */
    const control = (verb, path, report) => button(verb, () => {
      const tell = (/** @type {any} */ answer) => answer && notify(report(answer));
      if (searching) ask(`${verb}?`, verb, "danger", [reach()], () => desk.change("POST", path).then(tell));
      else desk.order("POST", path).then(tell);
    }, { "data-key": path });
    const mark = () => ask("Set everyone's status", "Set", "danger", [
      reach(), choiceField("Status", STATUSES, "receive-only", { name: "status" }),
      html("p", { class: "quiet" }, "It replaces each member's own status, a suspension too. ",
        "One that lets them send ends a lecture."),
    ], async (fields) => notify(`Marked ${plural((await desk.change("POST", "/mark", fields)).marked, "member")}.`));
    return [
      control("Mute all", "/mute", ({ muted }) => `Muted ${plural(muted, "member")}, and whoever is admitted later.`),
      control("Unmute all", "/unmute", ({ unmuted }) => `Unmuted ${plural(unmuted, "member")}.`),
      button("Set all", mark, { class: "plain", "data-key": "mark-all" }),
    ];
  }
}
