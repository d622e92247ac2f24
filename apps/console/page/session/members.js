// The waiting list and the members, with what a chair can do to each.

import { button, html } from "../dom.js";
import { clock, compareNames } from "../format.js";
import { ask } from "./dialog.js";

/**
 * @typedef {object} Member
 * @property {string} name
 * @property {string} fingerprint
 * @property {"waiting" | "admitted" | "denied" | "removed"} state
 * @property {string} status
 * @property {boolean} online
 * @property {"native" | "tunnel" | null} path
 * @property {string | null} address
 * @property {boolean} chair
 * @property {boolean} hand
 * @property {boolean} floor
 * @property {number} since
 *
 * @typedef {(path: string, body?: object) => Promise<void>} Command posts below the session's path
 */

/** Each status as a chair thinks of it, and what it means. */
export const STATUSES = {
  enabled: ["Speak", "enabled: sends and receives"],
  "receive-only": ["Mute", "receive-only: receives, and cannot send"],
  "send-only": ["Send only", "send-only: sends, and receives nothing"],
  disabled: ["Suspend", "disabled: neither sends nor receives"],
};

/**
 * Raised hands first, then those who are here.
 * @type {(a: Member, b: Member) => number}
 */
export const byAttention = (a, b) => Number(b.floor) - Number(a.floor) ||
  Number(b.hand) - Number(a.hand) || Number(b.online) - Number(a.online) ||
  compareNames(a.name, b.name);

/**
 * @param {string} key tells these buttons from other members'
 * @param {string} label
 * @param {string | null} current
 * @param {(status: string) => unknown} choose
 */
export function statusButtons(key, label, current, choose) {
  return html("div", { class: "group", role: "group", "aria-label": label },
    ...Object.entries(STATUSES).map(([status, [word, meaning]]) =>
      button(word, () => choose(status), {
        class: status,
        title: meaning,
        "aria-pressed": current !== null && String(status === current),
        "data-key": `${key} ${status}`,
      })));
}

/**
 * @param {Member} member
 * @param {import("../dom.js").Child[]} controls
 */
function row(member, ...controls) {
  const admitted = member.state === "admitted";
  const presence = member.online ? member.path ?? "online" : "offline";
  const facts = [
    admitted ? `${member.status} · ${presence}` : `${member.state} since ${clock(member.since)}`,
    member.address,
  ];
  return html("li", { class: `member ${member.online ? "online" : ""}`, "data-member": member.name },
    html("span", { class: "avatar", "aria-hidden": "true" }, [...member.name][0]?.toUpperCase()),
    html("div", { class: "who" },
      html("div", {}, html("bdi", {}, member.name),
        member.chair && html("span", { class: "pill" }, "chair"),
        member.floor && html("span", { class: "pill good" }, "has the floor"),
        member.hand && html("span", { class: "pill warn" }, "hand raised")),
      html("div", { class: "quiet" }, facts.filter(Boolean).join(" · "), " · ",
        html("span", { class: "key", title: member.fingerprint }, member.fingerprint))),
    html("div", { class: "actions" }, ...controls));
}

/**
 * @param {Member} member
 * @param {Command} command
 */
function controlsFor(member, command) {
  /** @type {(verb: string, body?: object) => Promise<void>} */
  const act = (verb, body) => command(`members/${encodeURIComponent(member.fingerprint)}/${verb}`, body);
  /** @type {(label: string, onclick: () => unknown, tone?: string) => HTMLElement} */
  const control = (label, onclick, tone) =>
    button(label, onclick, { class: tone, "data-key": `${member.fingerprint} ${label}` });
  const remove = async () => {
    const warning = html("p", {}, "They are cut off at once, and cannot come back unless you admit them.");
    if (await ask(`Remove ${member.name}?`, "Remove", "danger", warning)) await act("remove");
  };
  if (member.state === "waiting") {
    return [control("Admit", () => act("admit"), "primary"), control("Deny", () => act("deny"))];
  }
  if (member.state !== "admitted") return [control("Admit", () => act("admit"))];
  return [
    member.hand && control("Give the floor", () => act("floor"), "primary"),
    member.hand && control("Lower hand", () => act("lower-hand")),
    statusButtons(member.fingerprint, "Status", member.status, (status) => act("mark", { status })),
    control("Remove", remove, "plain bad"),
  ];
}

/**
 * @param {Member[]} members
 * @param {Command | null} command null for a viewer, who gets no controls
 */
export function memberList(members, command) {
  return html("ul", { class: "members" },
    ...members.map((member) => row(member, ...(command ? controlsFor(member, command) : []))));
}
