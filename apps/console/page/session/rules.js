// A session's rules, and the form that sets them for a new one.

import * as api from "../api.js";
import { button, html } from "../dom.js";
import { plural } from "../format.js";
import { ask, checkField, choiceField, textField } from "./dialog.js";
import { BACKLOGS, STATUSES, TYPISTS } from "./model.js";

/**
 * @typedef {import("./model.js").Session} Session
 * @typedef {import("./desk.js").Desk} Desk
 */

const LECTURE = "Lecture: guests listen until given the floor";
const KEEP = "Keep the chat after the session";

/** @param {(name: string) => void} onCreated */
export function createSession(onCreated) {
  const admissions = { manual: "waits until a chair admits them", auto: "is admitted at once" };
  ask("New session", "Create", "primary", [
    textField("Name", { name: "name", required: true }),
    choiceField("Whoever has the invitation", admissions, "manual", { name: "admit" }),
    checkField(LECTURE, { name: "lecture" }),
    html("details", {}, html("summary", {}, "What cannot be changed later"),
      textField("Where others reach this host, if not at its own addresses",
        { name: "hosts", placeholder: "meet.example.org" }),
      checkField("Use IPv6", { name: "ipv6" }),
      checkField("Sign every packet", { name: "sign" })),
  ], async ({ name, admit, lecture, hosts, ipv6, sign }) => {
    const session = await api.change("POST", "sessions", {
      name, admit, lecture: Boolean(lecture), sign: Boolean(sign), family: ipv6 ? 6 : undefined,
      manager: hosts.split(/[\s,]+/).filter(Boolean),
    });
    onCreated(session.name);
  });
}

/** @param {Desk} desk */
function appointByKey(desk) {
  ask("Appoint a chair", "Appoint", "primary", [
    html("p", {}, "For someone who has not applied yet. ", html("code", {}, "scopecast key"),
      " prints the key on their host."),
    textField("Their whole key", { name: "key", required: true }),
  ], ({ key }) => desk.change("POST", `/members/${encodeURIComponent(key.trim())}/chair`));
}

/**
 * A control changes when the manager says so, and not before.
 * @param {Omit<Session, "members" | "counts" | "floor">} session
 * @param {number} exempt how many may send in spite of the lecture
 * @param {Desk} desk
 */
export function rulesCard(session, exempt, desk) {
  const set = (/** @type {object} */ rules) => desk.order("PATCH", "", rules);
  /** @type {(label: string, checked: boolean, rules: object) => HTMLElement} */
  const check = (label, checked, rules) => checkField(label, {
    checked,
    "data-key": label,
    onclick: (event) => {
      event.preventDefault();
      set(rules);
    },
  });
  /** @type {(label: string, choices: Record<string, string>, name: "status" | "chat" | "backlog") => HTMLElement} */
  const choice = (label, choices, name) => choiceField(label, choices, session[name], {
    "data-key": name,
    onchange: async ({ target }) => {
      if (!await set({ [name]: target.value })) target.value = session[name];
    },
  });
  const describe = () => ask("Description", "Save", "primary",
    [textField("A line for the lists", { name: "description", value: session.description })],
    (fields) => desk.change("PATCH", "", fields));
  const auto = session.admit === "auto";
  return [
    html("h2", {}, "Rules"),
    check("Admit guests without asking", auto, { admit: auto ? "manual" : "auto" }),
    check(LECTURE, session.lecture, { lecture: !session.lecture }),
    exempt > 0 && html("div", { class: "actions warn" }, `${plural(exempt, "guest")} may still speak.`,
      button("Apply to all again", () => set({ lecture: true }), { "data-key": "renew" })),
    check("Show it on the public list", session.announce, { announce: !session.announce }),
    check(KEEP, session.keep_chat, { keep_chat: !session.keep_chat }),
    choice("Newcomers", STATUSES, "status"),
    choice("Who may type", TYPISTS, "chat"),
    choice("Earlier chat", BACKLOGS, "backlog"),
    html("div", { class: "actions" }, button("Description", describe, { "data-key": "describe" }),
      button("Appoint a chair", () => appointByKey(desk), { "data-key": "appoint" })),
  ];
}
