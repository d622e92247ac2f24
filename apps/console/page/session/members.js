// One person's row, with what a chair can do to them.

import { button, html } from "../dom.js";
import { clock } from "../format.js";
import { ask, menu } from "./dialog.js";
import { STATUSES } from "./model.js";

/**
 * @typedef {import("./model.js").Member} Member
 * @typedef {import("./desk.js").Desk} Desk
 */

/** @param {Member} member */
const pathOf = (member) => `/members/${member.fingerprint}`;

/**
 * @param {Member} member
 * @param {Desk} desk
 */
function offerMore(member, desk) {
  const { name, chair } = member;
  const admitted = member.state === "admitted";
  const remove = () => ask(`Remove ${name}?`, "Remove", "danger",
    [html("p", {}, "They are cut off at once, and cannot come back unless you admit them.")],
    () => desk.change("POST", `${pathOf(member)}/remove`));
  menu(name, html("p", { class: "key quiet" }, member.fingerprint, member.address && ` · ${member.address}`),
    html("div", { role: "group", "aria-label": "Status" },
      html("p", { class: "quiet" }, admitted ? "Status, which overrides a mute or a lecture" : "Admit with a status"),
      ...Object.entries(STATUSES).map(([status, words]) =>
        button(words, () => desk.order("POST", `${pathOf(member)}/${admitted ? "mark" : "admit"}`, { status }),
          { "aria-pressed": String(admitted && status === member.status), title: status }))),
    admitted && html("div", {},
      button(chair ? "No longer a chair" : "Make a chair",
        () => desk.order("POST", `${pathOf(member)}/chair`, { chair: !chair })),
      button("Remove", remove, { class: "bad" })));
}

/**
 * @param {Member} member
 * @param {Desk} desk
 */
function controlsFor(member, desk) {
  /** @type {(label: string, onclick: () => unknown, tone?: string, key?: string) => HTMLElement} */
  const control = (label, onclick, tone, key = label) =>
    button(label, onclick, { class: tone, "data-key": `${member.fingerprint} ${key}` });
  const act = (/** @type {string} */ verb) => () => desk.order("POST", `${pathOf(member)}/${verb}`);
  const more = control("More", () => offerMore(member, desk), "plain");
  if (member.state === "waiting") {
    return [control("Admit", act("admit"), "primary"), control("Deny", act("deny")), more];
  }
  if (member.state !== "admitted") return [control("Admit", act("admit")), more];
  return [
    Boolean(member.hand_since) && control("Lower hand", act("lower-hand")),
    member.exempt && control("Back to the lecture", act("hush")),
    member.floor ? control("Take the floor", () => desk.order("DELETE", "/floor"), "", "floor")
      : control("Give the floor", act("floor"), member.hand_since ? "primary" : "", "floor"),
    ...(member.owner ? [] : [
      control(member.muted ? "Unmute" : "Mute", act(member.muted ? "unmute" : "mute"), "mute", "mute"), more]),
  ];
}

/** @param {Member} member */
function pillsOf(member) {
  /** @type {[unknown, string, string][]} */
  const pills = [
    [member.chair, "chair", ""],
    [member.floor, "has the floor", "good"],
    [member.hand_since, "hand raised", "warn"],
    [member.state === "admitted" && member.muted, "muted", "quiet"],
    [member.exempt, "exempt from the lecture", "warn"],
    [member.state === "admitted" && member.mark === "disabled", "suspended", "bad"],
  ];
  return pills.filter(([shown]) => shown).map(([, words, tone]) => html("span", { class: `pill ${tone}` }, words));
}

/**
 * @param {Member} member
 * @param {Desk | null} desk null for a viewer, who gets no controls
 * @param {number} turn the place of their hand in the line, or 0
 */
export function memberRow(member, desk, turn) {
  const presence = member.online ? member.path ?? "online" : "offline";
  const standing = member.state === "admitted" ? member.status : `${member.state} since ${clock(member.since)}`;
  return html("li", {
    class: `member ${member.online ? "online" : ""}`, "data-member": member.name, "data-target": member.fingerprint,
  },
  html("span", { class: `avatar ${turn ? "turn" : ""}`, "aria-hidden": "true" },
    turn || [...member.name][0]?.toUpperCase()),
  html("div", { class: "who" },
    html("div", { class: "title" }, html("bdi", {}, member.name), ...pillsOf(member)),
    html("div", { class: "quiet" }, html("span", { class: "key whole" }, member.fingerprint),
      ` · ${standing} · ${presence}`, member.address && html("span", { class: "from" }, ` · ${member.address}`))),
  html("div", { class: "actions" }, ...(desk ? controlsFor(member, desk) : [])));
}
