// A session's invitations, each with its conditions and its state.

import { button, html, notify } from "../dom.js";
import { clock } from "../format.js";
import { ask, checkField, choiceField } from "./dialog.js";
import { STATUSES } from "./model.js";

/**
 * @typedef {import("./desk.js").Desk} Desk
 *
 * @typedef {object} Invitation
 * @property {number} id
 * @property {"open" | "used" | "expired"} state
 * @property {string | null} used_by
 * @property {string} invitation
 * @property {string} [link] the guests' URL, if the manager has a guests' port
 * @property {number | null} expires
 * @property {boolean} once
 * @property {boolean} auto
 * @property {string} status
 */

const LIVES = { 0: "Never", 900: "In 15 minutes", 3600: "In an hour", 86400: "In a day", 604800: "In a week" };

/**
 * @param {string} text
 * @param {string} what
 * @param {string} verb
 */
function copyable(text, what, verb) {
  const field = html("input", { readonly: true, value: text, "aria-label": `Text of the ${what}` });
  const copy = async () => {
    field.select();
    try {
      await navigator.clipboard.writeText(text);
      notify(`The ${what} is copied.`);
    } catch {
      notify("The browser would not copy it. It is selected: press Ctrl+C.", "bad");
    }
  };
  return html("div", { class: "actions" }, field, button(verb, copy, { "data-key": text }));
}

/**
 * @param {Invitation} invitation
 * @param {Desk} desk
 */
function row({ id, state, used_by: user, invitation, link, expires, once, auto, status }, desk) {
  const open = state === "open";
  const terms = [
    user ? `used by ${user}` : once && "for one use",
    auto && "admits without asking",
    status !== "enabled" && status,
    expires && `${state === "expired" ? "expired at" : "until"} ${clock(expires)}`,
  ].filter(Boolean);
  const withdraw = () => ask(`Withdraw invitation ${id}?`, "Withdraw", "danger",
    [html("p", {}, "Nobody more can use it. Those who came by it stay.")],
    () => desk.change("DELETE", `/invitations/${id}`));
  return html("li", { "data-invitation": id },
    html("div", { class: "actions" }, html("b", {}, `No. ${id}`),
      html("span", { class: `pill ${open ? "good" : "quiet"}` }, state),
      button("Withdraw", withdraw, { class: "plain bad", "data-key": `withdraw ${id}` })),
    terms.length > 0 && html("bdi", { class: "quiet" }, terms.join(" · ")),
    open && copyable(invitation, "invitation", "Copy"),
    open && link && copyable(link, "guests' URL", "Copy URL"));
}

/** @param {Desk} desk */
function invite(desk) {
  ask("New invitation", "Invite", "primary", [
    choiceField("Expires", LIVES, "0", { name: "life" }),
    choiceField("Its holder may at most", STATUSES, "enabled", { name: "status" }),
    checkField("For one use", { name: "once" }),
    checkField("Admits without asking", { name: "auto" }),
  ], ({ life, status, once, auto }) => desk.change("POST", "/invitations",
    { expires_in: Number(life), status, once: Boolean(once), auto: Boolean(auto) }));
}

/**
 * @param {Invitation[]} invitations
 * @param {Desk} desk
 */
export function invitationsCard(invitations, desk) {
  const ordered = [...invitations]
    .sort((a, b) => Number(b.state === "open") - Number(a.state === "open") || b.id - a.id);
  return [
    html("header", {}, html("h2", {}, "Invitations"),
      button("New invitation", () => invite(desk), { "data-key": "invite" })),
    html("ul", { class: "invitations scroll" }, ...ordered.map((invitation) => row(invitation, desk))),
    ordered[0]?.state === "open"
      ? html("p", { class: "quiet" }, "A guest runs ", html("code", {}, "scopecast session join"), " with one.")
      : html("p", { class: "warn" }, "None is open, so nobody new can apply."),
  ];
}
