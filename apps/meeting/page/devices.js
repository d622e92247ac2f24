// The user's microphone, camera and screen: whether they are on, which ones, and why one cannot be used.
// Invariant: only the user's own press turns a device on, and gaining or losing the right to send turns all off.

import { fillIfChanged, html } from "./dom.js";
import { Media } from "./media/media.js";
import { browser } from "./memory.js";

/** @typedef {"microphone" | "camera" | "screen"} Device */

/** @type {Device[]} */
const DEVICES = ["microphone", "camera", "screen"];
const CHOICES = /** @type {const} */ ([["microphone", "Microphone"], ["camera", "Camera"], ["speaker", "Speaker"]]);

export class Devices {
  /** A sentence about the last device that failed. */
  problem = "";
  /** @type {{sound: string | null, pictures: string | null}} */
  lacks = { sound: null, pictures: null };
  choosers = html("div", { class: "choosers" });
  #meter = html("div", { class: "meter", role: "img", "aria-label": "Microphone level" }, html("span"));
  /** @type {Record<string, {id: string, label: string}[]>} */
  #found = {};
  #media;
  #changed;

  /**
   * @param {Media} media
   * @param {() => void} changed
   */
  constructor(media, changed) {
    this.#media = media;
    this.#changed = changed;
    navigator.mediaDevices?.addEventListener("devicechange", () => this.#list());
    setInterval(() => this.#showLevel(), 80);
    Media.lacks().then(async (lacks) => {
      this.lacks = lacks;
      await this.#list();
      if (this.#chosen("speaker")) this.#choose("speaker", browser.get("speaker"));
    });
  }

  /** @param {Device} device */
  async toggle(device) {
    this.problem = "";
    if (this.#media.isOn(device)) this.#media.turnOff(device);
    else await this.#turnOn(device);
    this.#changed();
  }

  turnAllOff() {
    for (const device of DEVICES) this.#media.turnOff(device);
  }

  /** @param {Device} device */
  async #turnOn(device) {
    try {
      await this.#media.turnOn(device, this.#chosen(device));
    } catch (error) {
      this.problem = /** @type {Error} */ (error).message;
    }
    // A browser names its devices only once it has been allowed one.
    this.#list();
  }

  /** @param {string} kind */
  #chosen(kind) {
    return this.#found[kind]?.find(({ id }) => id === browser.get(kind))?.id || undefined;
  }

  /**
   * @param {Device | "speaker"} kind
   * @param {string} id
   */
  async #choose(kind, id) {
    browser.set(kind, id);
    this.problem = "";
    if (kind === "speaker") await this.#media.useSpeaker(id).catch((error) => (this.problem = error.message));
    else if (this.#media.isOn(kind)) await this.#turnOn(kind);
    this.#changed();
  }

  async #list() {
    this.#found = await Media.devices();
    fillIfChanged(this.choosers, this.#found, () => CHOICES.map(([kind, label]) => {
      const found = this.#found[kind].filter(({ id }) => id);
      const options = found.map(({ id, label: name }, index) =>
        html("option", { value: id, selected: id === this.#chosen(kind) }, name || `${label} ${index + 1}`));
      const select = html("select", { "data-key": kind, onchange: (event) => this.#choose(kind, event.target.value) },
        ...(found.length ? options : [html("option", { value: "" }, "The browser's default")]));
      return (kind !== "speaker" || found.length > 0) &&
        html("div", {}, html("label", {}, label, select), kind === "microphone" && this.#meter);
    }));
    this.#changed();
  }

  #showLevel() {
    const level = (this.#media.isOn("microphone") ? this.#media.level : 0).toFixed(1);
    for (const meter of document.querySelectorAll(".meter, .bar .microphone")) {
      /** @type {HTMLElement} */ (meter).style.setProperty("--level", level);
    }
  }
}
