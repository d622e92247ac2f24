// The screens outside the meeting: asking to join, the waiting room, and the end.

import { button, fillIfChanged, html } from "./dom.js";
import { browser } from "./memory.js";
import { arrange, avatar, icon, setText } from "./parts.js";

/** @typedef {import("./main.js").App} App */

/** @type {Record<string, string>} */
const ENDINGS = {
  left: "You have left the meeting",
  ended: "The meeting has ended",
  denied: "You were not let in",
  removed: "You were removed from the meeting",
  refused: "You cannot join",
};

const UNREACHABLE = "The meeting's host cannot be reached. Trying again… If this lasts, the meeting may be over, " +
  "or this browser may want a real certificate, as iPhones can.";

const brand = () => html("p", { class: "brand" }, html("img", { src: "icon.svg", alt: "" }), "Scopecast");

export class Door {
  #name = html("input", { required: true, autocomplete: "name", dir: "auto", value: browser.get("name") });
  #title = html("h1", { dir: "auto" });
  #problem = html("p", { class: "bad", role: "alert" });
  #deviceProblem = html("p", { class: "warn", role: "alert" });
  #readers = html("p", { class: "quiet small" });
  #waiting = html("div", { class: "waiting", role: "status", tabindex: -1 });
  #mirror = html("div", { class: "tile own" });
  #tests = html("div", { class: "tests" });
  #check = html("div", { class: "check" });
  #form;
  #app;

  /** @param {App} app */
  constructor(app) {
    this.#app = app;
    const onsubmit = (/** @type {Event} */ event) => {
      event.preventDefault();
      this.#name.value = this.#name.value.trim();
      if (this.#name.reportValidity()) app.join(this.#name.value);
    };
    this.#form = html("form", { onsubmit }, html("label", {}, "Your name", this.#name),
      html("button", { class: "primary" }, "Ask to join"));
    this.element = html("div", { class: "door" },
      html("section", { class: "entry" },
        brand(), this.#title, this.#form, this.#waiting, this.#problem, this.#readers),
      html("section", { class: "card", "aria-label": "Your devices" },
        html("div", { class: "mirror" }, this.#mirror, this.#tests), this.#deviceProblem, this.#check));
  }

  focus() {
    this.#name.focus();
  }

  draw() {
    const { meeting, devices } = this.#app;
    const asked = meeting.phase === "asking" || meeting.phase === "waiting";
    const wasAsked = this.#form.hidden;
    this.#form.hidden = asked;
    this.#waiting.hidden = !asked;
    if (asked !== wasAsked) (asked ? this.#waiting : this.#name).focus();
    if (asked) this.#drawWaiting();
    setText(this.#title, meeting.title || "A meeting");
    setText(this.#problem, meeting.lost ? UNREACHABLE : meeting.ending.cause === "name" ? meeting.ending.reason : "");
    setText(this.#deviceProblem, devices.problem || devices.lacks.sound || devices.lacks.pictures || "");
    setText(this.#readers, "You join with your microphone and camera off. " +
      (meeting.via ? `This page comes from ${meeting.via}, whose computer can read the meeting.` : ""));
    arrange(this.#check, [devices.choosers]);
    this.#drawMirror();
  }

  #drawWaiting() {
    const { meeting, leave } = this.#app;
    const [heading, detail] = meeting.phase === "asking" ? ["Asking to join…", ""]
      : meeting.waitingFor === "lender"
        ? ["Waiting for the chair", `The chair has not yet let ${meeting.via || "this computer"} bring guests.`]
        : ["Waiting for the chair to let you in", "Meanwhile you can test your microphone and camera."];
    fillIfChanged(this.#waiting, [heading, detail], () => [
      html("h2", {}, html("span", { class: "spinner" }), heading), html("p", { class: "quiet" }, detail),
      button("Stop waiting", leave)]);
  }

  #drawMirror() {
    const { media } = this.#app;
    const on = { microphone: media.isOn("microphone"), camera: media.isOn("camera") };
    const name = browser.get("name");
    fillIfChanged(this.#mirror, [on.camera, name, this.#app.meeting.phase], () => [
      on.camera ? media.picture(0, "video") : name ? avatar(name) : html("p", {}, "Your camera is off")]);
    fillIfChanged(this.#tests, on, () => /** @type {const} */ (["microphone", "camera"]).map((device) =>
      html("button", {
        type: "button", "data-key": device, "aria-pressed": String(on[device]), onclick: () => this.#test(device),
      }, icon(device, !on[device]), `Test ${device}`)));
  }

  /**
   * The door stays on view for a moment after admission, and a test that began then would be heard by everyone.
   * @param {import("./devices.js").Device} device
   */
  #test(device) {
    const { meeting, devices } = this.#app;
    if (meeting.phase !== "in" && meeting.phase !== "over") devices.toggle(device);
  }
}

/** @param {App} app */
export function ending({ meeting, join }) {
  const { event, cause, reason } = meeting.ending;
  const elsewhere = cause === "replaced";
  const mayReturn = elsewhere || cause === "full" || cause === "lender" || (event === "left" && !meeting.own);
  return html("div", { class: "ending" }, brand(),
    html("h1", { tabindex: -1 }, elsewhere ? "The meeting is open in another tab" : ENDINGS[event] ?? ENDINGS.ended),
    html("p", { class: "quiet" }, reason),
    mayReturn && button(elsewhere ? "Use this tab" : "Join again", () => join(), { class: "primary" }));
}
