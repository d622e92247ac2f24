// The chair's page: one session's waiting list, members, invitation and audit log.

import * as api from "../api.js";
import { Chooser } from "../chooser.js";
import { betweenClicks, button, emptyState, figure, fill, fillIfChanged, html, notify } from "../dom.js";
import { clock, number, plural } from "../format.js";
import { ask } from "./dialog.js";
import { byAttention, memberList, statusButtons } from "./members.js";

/**
 * @typedef {import("./members.js").Member} Member
 *
 * @typedef {object} Session
 * @property {string} name
 * @property {string} address
 * @property {number} port
 * @property {"manual" | "auto"} admit
 * @property {boolean} lecture
 * @property {string | null} description
 * @property {string | null} floor
 * @property {string} [invitation] for an admin only
 * @property {{admitted: number, online: number, waiting: number, hands: number}} counts
 * @property {Member[]} members
 *
 * @typedef {{time: number, actor: string, action: string, member: string | null, detail: string | null}} AuditEntry
 */

/** Rows in one list; the search finds the rest. */
const MAX_ROWS = 200;
const AUDIT_ROWS = 200;

/** @param {HTMLInputElement} field */
async function copy(field) {
  field.select();
  try {
    await navigator.clipboard.writeText(field.value);
    notify("The invitation is copied.");
  } catch {
    notify("The browser would not copy it. It is selected: press Ctrl+C.", "bad");
  }
}

/** @param {AuditEntry} entry */
function auditLine({ time, actor, action, member, detail }) {
  return html("li", {}, html("time", { class: "quiet" }, clock(time)),
    html("span", {}, html("b", {}, action), " ", member && html("bdi", {}, member), " ",
      detail && html("bdi", {}, `(${detail})`), " ",
      html("span", { class: "quiet whole" }, "by ", html("bdi", {}, actor))));
}

export class SessionPage {
  /** @type {Session | null} */
  session = null;
  /** Every event causes a load. */
  freshUntil = 0;
  heading = html("header", { class: "card" });
  waiting = html("section", { class: "card waiting", "aria-label": "Waiting list" });
  everyone = html("div", { class: "actions" });
  members = html("div");
  outside = html("section", { class: "card", "aria-label": "Denied or removed" });
  invitation = html("section", { class: "card", "aria-label": "Invitation" });
  audit = html("ol", { class: "audit scroll", tabindex: 0, "aria-label": "Audit log" });
  none = html("div", { class: "card", hidden: true });
  search = html("input", {
    type: "search", placeholder: "Find a member", "aria-label": "Search", oninput: () => this.#render(),
  });
  body = html("div", { class: "session-page", hidden: true }, this.heading,
    html("div", {}, this.waiting,
      html("section", { class: "card", "aria-label": "Members" },
        html("header", {}, html("h2", {}, "Members"), this.search, this.everyone), this.members),
      this.outside),
    html("aside", {}, this.invitation,
      html("section", { class: "card" }, html("h2", {}, "Audit log"), this.audit)));
  element = html("div", {}, this.none, this.body);

  /**
   * @param {() => void} refresh asks for a call of load
   * @param {boolean} mayChange
   */
  constructor(refresh, mayChange) {
    this.refresh = refresh;
    this.mayChange = mayChange;
    this.sessions = new Chooser("session", refresh);
    this.chooser = html("div", { class: "actions" }, this.sessions.element,
      mayChange && button("New session", () => this.#create()));
    fill(this.none, emptyState("No sessions", mayChange && "Choose New session above, or ",
      mayChange ? "run " : "Run ", html("code", {}, "scopecast session create NAME")));
    if (mayChange) {
      fill(this.everyone, html("span", { class: "quiet" }, "Everyone"),
        statusButtons("all", "Mark everyone", null, (status) => this.#command("mark", { status })));
    }
  }

  get #path() {
    return `sessions/${encodeURIComponent(this.session?.name ?? "")}`;
  }

  async load() {
    /** @type {Session[]} */
    const sessions = (await api.get("sessions")).sessions;
    this.sessions.offer(sessions.map(({ name }) => name));
    const name = encodeURIComponent(this.sessions.value);
    const session = name ? await api.get(`sessions/${name}`) : null;
    await betweenClicks();
    this.session = session;
    this.#render();
    if (!this.session) return;
    /** @type {AuditEntry[]} */
    const audit = (await api.get(`${this.#path}/audit`, { order: "newest", limit: AUDIT_ROWS })).audit;
    fillIfChanged(this.audit, audit, () => audit.map(auditLine));
  }

  /**
   * @param {string} method
   * @param {string} path
   * @param {object} [body]
   * @returns {Promise<boolean>} whether the manager made the change
   */
  async #change(method, path, body) {
    try {
      await api.change(method, path, body);
      return true;
    } catch (error) {
      notify(error instanceof api.Refusal ? error.message
        : "The manager did not answer, so that may not have happened.", "bad");
      return false;
    } finally {
      this.refresh();
    }
  }

  /**
   * Bound to the session shown now: the page may move to another while a dialog is open.
   * @returns {import("./members.js").Command}
   */
  get #command() {
    const session = this.#path;
    return async (path, body) => {
      await this.#change("POST", `${session}/${path}`, body);
    };
  }

  async #create() {
    const fields = await ask("New session", "Create", "primary",
      html("label", {}, "Name", html("input", { name: "name", required: true, autocomplete: "off" })),
      html("label", {}, "Whoever has the invitation", html("select", { name: "admit" },
        html("option", { value: "manual" }, "waits until a chair admits them"),
        html("option", { value: "auto" }, "is admitted at once"))));
    if (fields && await this.#change("POST", "sessions", Object.fromEntries(fields))) {
      this.sessions.choose(String(fields.get("name")));
    }
  }

  /** @param {string} name */
  async #end(name) {
    const path = this.#path;
    const warning = html("p", {}, "Every member is disconnected, and the invitation stops working.");
    if (await ask(`End ${name}?`, "End session", "danger", warning)) await this.#change("DELETE", path);
  }

  #render() {
    const { session } = this;
    this.none.hidden = Boolean(session);
    this.body.hidden = !session;
    if (!session) return;
    const { members, ...settings } = session;
    fillIfChanged(this.heading, settings, () => this.#headingOf(session));
    this.invitation.hidden = !session.invitation;
    fillIfChanged(this.invitation, [session.invitation, session.admit, session.lecture],
      () => (session.invitation ? this.#invitationOf(session) : []));

    const wanted = this.search.value.trim().toLowerCase();
    const found = members.filter(({ name, fingerprint, address }) =>
      [name, fingerprint, address].some((text) => text?.toLowerCase().includes(wanted)));
    const waiting = found.filter(({ state }) => state === "waiting");
    const admitted = found.filter(({ state }) => state === "admitted").sort(byAttention);
    const outside = found.filter(({ state }) => state === "denied" || state === "removed");
    this.waiting.hidden = waiting.length === 0;
    this.outside.hidden = outside.length === 0;
    this.#list(this.waiting, "Waiting to be admitted", waiting, "");
    this.#list(this.members, "", admitted, wanted ? "No member matches." : "Nobody has been admitted yet.");
    this.#list(this.outside, "Denied or removed", outside, "");
  }

  /**
   * @param {HTMLElement} parent
   * @param {string} title
   * @param {Member[]} members
   * @param {string} nothing
   */
  #list(parent, title, members, nothing) {
    const rest = members.length - MAX_ROWS;
    fillIfChanged(parent, [this.#path, members, nothing], () => [
      title && html("h2", {}, title),
      memberList(members.slice(0, MAX_ROWS), this.mayChange ? this.#command : null),
      members.length === 0 && html("p", { class: "nothing" }, nothing),
      rest > 0 && html("p", { class: "nothing" }, `The search finds ${plural(rest, "other")}.`),
    ]);
  }

  /** @param {Session} session */
  #headingOf({ name, description, address, port, counts, floor }) {
    return [
      html("div", { class: "who" }, html("h2", {}, name),
        html("p", { class: "quiet" }, description && `${description} · `, `${address}, port ${port}`)),
      html("dl", { class: "figures" },
        figure("Members", number(counts.admitted)),
        figure("Online", number(counts.online)),
        figure("Waiting", number(counts.waiting), counts.waiting ? "warn" : ""),
        figure("Hands", number(counts.hands), counts.hands ? "warn" : "")),
      this.mayChange && html("div", { class: "actions" },
        floor && button("Take the floor back", () => this.#change("DELETE", `${this.#path}/floor`),
          { "data-key": "floor" }),
        button("End session", () => this.#end(name), { class: "bad", "data-key": "end" })),
    ];
  }

  /** @param {Session} session */
  #invitationOf({ invitation, admit, lecture }) {
    const field = html("input", { readonly: true, value: invitation, "aria-label": "Invitation text" });
    /** @type {(label: string, checked: boolean, settings: object) => HTMLElement} */
    const option = (label, checked, settings) => html("label", { class: "option" },
      html("input", {
        type: "checkbox",
        checked,
        "data-key": label,
        // The box changes when the manager says so, not before.
        onclick: (event) => {
          event.preventDefault();
          this.#change("PATCH", this.#path, settings);
        },
      }), label);
    return [
      html("h2", {}, "Invitation"),
      html("div", { class: "actions" }, field,
        button("Copy", () => copy(field), { class: "primary", "data-key": "copy" })),
      html("p", { class: "quiet" }, "A guest runs ", html("code", {}, "scopecast session join"), " with it."),
      option("Admit guests without asking", admit === "auto", { admit: admit === "auto" ? "manual" : "auto" }),
      option("Lecture: guests listen until given the floor", lecture, { lecture: !lecture }),
    ];
  }
}
