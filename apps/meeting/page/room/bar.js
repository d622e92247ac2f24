// The controls at the foot of the meeting. Each is one element for good, so that the focus stays on it.

import { fillIfChanged, html, notify } from "../dom.js";
import { maySend } from "../meeting.js";
import { confirm, icon } from "../parts.js";

/**
 * @typedef {import("../main.js").App} App
 * @typedef {import("../devices.js").Device} Device
 * @typedef {import("./room.js").Panel} Panel
 * @typedef {Device | Panel | "hand" | "leave"} Control
 */

/** @type {[Device, string, string, string][]} with its caption, and what a press does when it is off and on */
const SWITCHES = [
  ["microphone", "Mic", "Turn on microphone", "Turn off microphone"],
  ["camera", "Camera", "Turn on camera", "Turn off camera"],
  ["screen", "Share", "Share screen", "Stop sharing"],
];
/** @type {Record<string, Device>} */
const SHORTCUTS = { d: "microphone", e: "camera" };
/** On a Mac, Ctrl+D and Ctrl+E edit text, and must not turn a device on. */
const MODIFIER = /Mac|iPad|iPhone/.test(navigator.platform) ? "metaKey" : "ctrlKey";

export class Bar {
  #app;
  #buttons;

  /**
   * @param {App} app
   * @param {(panel: Panel) => void} togglePanel
   */
  constructor(app, togglePanel) {
    this.#app = app;
    const control = (/** @type {() => unknown} */ onclick) => html("button", { type: "button", onclick });
    this.#buttons = {
      microphone: control(() => this.#toggle("microphone")),
      camera: control(() => this.#toggle("camera")),
      screen: control(() => this.#toggle("screen")),
      hand: control(() => app.ask("hand", undefined, { raised: !app.meeting.self.hand })),
      people: control(() => togglePanel("people")),
      chat: control(() => togglePanel("chat")),
      leave: control(() => this.#leave()),
    };
    // Phones cannot share theirs.
    this.#buttons.screen.hidden = !navigator.mediaDevices?.getDisplayMedia;
    this.element = html("div", { class: "bar", role: "group", "aria-label": "Controls" },
      ...Object.values(this.#buttons));
    addEventListener("keydown", (event) => {
      const device = event[MODIFIER] && !event.altKey && SHORTCUTS[event.key];
      if (!device || !this.element.isConnected) return;
      event.preventDefault();
      if (!event.repeat) this.#toggle(device);
    });
  }

  /** @param {Control} control */
  focus(control) {
    this.#buttons[control].focus();
  }

  /**
   * @param {Panel | null} panel
   * @param {number} unread
   */
  draw(panel, unread) {
    const { meeting, media } = this.#app;
    for (const [device, caption, start, stop] of SWITCHES) {
      const on = media.isOn(device);
      this.#paint(device, caption, on ? stop : start, { on, struck: !on && device !== "screen" });
      this.#buttons[device].ariaDisabled = String(Boolean(this.#obstacle(device)));
    }
    const raised = Boolean(meeting.self.hand);
    const count = meeting.present.length;
    this.#paint("hand", "Hand", raised ? "Lower hand" : "Raise hand", { on: raised });
    this.#paint("people", "People", `People: ${count}`, { on: panel === "people", badge: count });
    this.#paint("chat", "Chat", unread ? `Chat: ${unread} unread` : "Chat", { on: panel === "chat", badge: unread });
    this.#paint("leave", "Leave", "Leave", {});
    this.#buttons.people.ariaExpanded = String(panel === "people");
    this.#buttons.chat.ariaExpanded = String(panel === "chat");
  }

  /**
   * @param {Control} control
   * @param {string} caption
   * @param {string} label
   * @param {{on?: boolean, struck?: boolean, badge?: number}} look
   */
  #paint(control, caption, label, look) {
    const button = this.#buttons[control];
    fillIfChanged(button, [label, look], () => {
      Object.assign(button, { className: look.on ? `${control} on` : control, ariaLabel: label, title: label });
      return [html("span", { class: "face" }, icon(control, look.struck),
        Boolean(look.badge) && html("span", { class: "badge" }, look.badge)), caption];
    });
  }

  /** @param {Device} device */
  #obstacle(device) {
    const { meeting, devices } = this.#app;
    if (!maySend(meeting.you)) return "The chair has not allowed you to send. Raise your hand to ask.";
    return device === "microphone" ? devices.lacks.sound : devices.lacks.pictures;
  }

  /** @param {Device} device */
  #toggle(device) {
    const obstacle = this.#obstacle(device);
    if (obstacle) notify(obstacle, "bad");
    else this.#app.devices.toggle(device);
  }

  #leave() {
    const { meeting, leave } = this.#app;
    const consequence = meeting.self.offers
      ? "Your scopecast meet stays in the meeting for your guests, until you stop it in its terminal."
      : "That also stops your scopecast meet. The meeting goes on for the others.";
    if (meeting.own) confirm("Leave the meeting?", consequence, "Leave", leave);
    else leave();
  }
}
