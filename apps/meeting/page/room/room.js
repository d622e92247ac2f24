// The meeting itself: its heading, what is wrong in words, the tiles, a side panel, and the bar of controls.

import { button, fillIfChanged, html } from "../dom.js";
import { mayListen, maySend } from "../meeting.js";
import { iconButton, setText, sheet, speak } from "../parts.js";
import { Bar } from "./bar.js";
import { Chat } from "./chat.js";
import { invitationCard } from "./invitation.js";
import { People } from "./people.js";
import { Tiles } from "./tiles.js";

/**
 * @typedef {import("../main.js").App} App
 * @typedef {"people" | "chat"} Panel
 */

/** Narrower than this, a panel covers the tiles. */
const wide = matchMedia("(min-width: 901px)");

/** @param {import("../meeting.js").Meeting} meeting */
function describeRights({ you, self }) {
  if (!mayListen(you)) {
    return maySend(you) ? "The chair lets you speak, but not listen."
      : "The chair has suspended you. You cannot hear or be heard.";
  }
  if (maySend(you)) return "";
  return `${self.muted ? "The chair has muted you." : "You are a listener."} Raise your hand to ask to speak.`;
}

/**
 * @param {App} app
 * @returns {string[][]} a tone and a sentence for each thing that the user should know
 */
function notices({ meeting, media, devices }) {
  if (meeting.lost) return [["bad", "The connection is lost. Reconnecting…"]];
  return [
    ["warn", meeting.you.unreachable && "The chair's computer is not answering. Some people may not hear you."],
    ["warn", meeting.slow ? "Your connection is poor, so pictures are paused."
      : media.quality === "poor" && "The connection is poor. Sound and pictures may break up."],
    [mayListen(meeting.you) ? "note" : "bad", describeRights(meeting)],
    ["note", media.isOn("screen") && "You are sharing your screen with everyone."],
    ["bad", devices.problem],
    ["warn", devices.lacks.sound ?? devices.lacks.pictures],
    ["note", media.blocked && "Click anywhere, or press a key, to hear the meeting."],
  ].flatMap(([tone, text]) => (text ? [[String(tone), String(text)]] : []));
}

/**
 * What a chair has to answer.
 * @param {import("../meeting.js").Meeting} meeting
 */
function describeRequests({ applicants, present, self }) {
  const lender = self.chair && present.find((person) => person.offers && !person.lends);
  if (applicants.length > (wide.matches ? 1 : 0)) return `${applicants.length} waiting`;
  return applicants.length ? `${applicants[0].name} is waiting` : lender ? `${lender.name} asks to bring guests` : "";
}

export class Room {
  #title = html("h1", { tabindex: -1, dir: "auto" });
  #requests = button("", () => this.#open("people"), { class: "requests" });
  #invite = iconButton("invite", "Invite", () => this.#showInvitation(), { class: "labelled" });
  #notices = html("div", { class: "notices", role: "status" });
  /** @type {Panel | null} */
  #panel = null;
  #greeted = false;
  #app;
  #tiles;
  #panels;
  #bar;

  /** @param {App} app */
  constructor(app) {
    this.#app = app;
    this.#tiles = new Tiles(app, () => this.#open("people"));
    const write = (/** @type {import("../meeting.js").Person} */ person) => {
      this.#panels.chat.address(person);
      this.#open("chat");
    };
    const close = () => this.#open(null);
    this.#panels = { people: new People(app, close, write), chat: new Chat(app, close) };
    this.#bar = new Bar(app, (panel) => this.#open(panel === this.#panel ? null : panel));
    this.#invite.append(html("span", { class: "wide" }, "Invite"));
    const showDevices = () => sheet("Devices", app.devices.choosers);
    this.element = html("div", { class: "room", onkeydown: (event) => event.key === "Escape" && close() },
      html("header", {}, html("img", { src: "icon.svg", alt: "" }), this.#title, this.#requests, this.#invite,
        iconButton("devices", "Devices", showDevices)),
      this.#notices, this.#tiles.element, this.#bar.element, this.#panels.people.element, this.#panels.chat.element);
    wide.addEventListener("change", app.redraw);
  }

  /** @param {import("../host.js").Message} message */
  take(message) {
    if (message.type === "meeting") this.#tiles.forgetAsked();
    this.#panels.chat.take(message);
  }

  draw() {
    const { meeting } = this.#app;
    if (!this.#greeted && meeting.self.chair) {
      this.#greeted = true;
      if (wide.matches) this.#panel ??= "people";
    }
    setText(this.#title, meeting.title);
    const requests = describeRequests(meeting);
    if (requests && requests !== this.#requests.textContent) speak(requests);
    setText(this.#requests, requests);
    this.#requests.hidden = !requests;
    this.#invite.hidden = !meeting.invitation;
    const lines = notices(this.#app);
    fillIfChanged(this.#notices, lines, () => lines.map(([tone, text]) => html("p", { class: tone }, text)));
    this.element.dataset.panel = this.#panel ?? "";
    this.element.classList.toggle("lost", meeting.lost);
    for (const [name, panel] of Object.entries(this.#panels)) {
      panel.element.hidden = name !== this.#panel;
      panel.draw();
    }
    this.#tiles.draw();
    this.#bar.draw(this.#panel, this.#panels.chat.unread);
  }

  /** @param {Panel | null} panel */
  #open(panel) {
    const before = this.#panel;
    this.#panel = panel;
    this.draw();
    if (panel) this.#panels[panel].focus();
    else if (before) this.#bar.focus(before);
  }

  #showInvitation() {
    const { invitation } = this.#app.meeting;
    if (invitation) sheet("Invite people", invitationCard(invitation));
  }
}
