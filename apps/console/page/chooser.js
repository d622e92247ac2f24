// The menu of channels or sessions. The choice lives in the address, and only the user changes it: one that is not on
// offer stays chosen, and the page says that it is missing.

import * as address from "./address.js";
import { fillIfChanged, html } from "./dom.js";

export class Chooser {
  /** Whether the choice was not among the names last offered. */
  missing = false;

  /**
   * @param {string} kind "channel" or "session"
   * @param {() => void} [onChange] called after Back and Forward, too
   */
  constructor(kind, onChange) {
    this.kind = kind;
    /** @type {HTMLSelectElement} */
    this.element = html("select", {
      "aria-label": kind,
      hidden: true,
      onchange: () => this.choose(this.element.value),
    });
    if (onChange) address.onMove(onChange);
  }

  get value() {
    return address.get(this.kind);
  }

  /** @param {string} value what the address said of the last choice is dropped */
  choose(value) {
    address.go({ [this.kind]: value });
  }

  /**
   * @param {string[]} names the first is taken if nothing is chosen yet
   * @param {(name: string) => string} label
   */
  offer(names, label = (name) => name) {
    if (!this.value) address.set({ [this.kind]: names[0] ?? "" });
    this.missing = this.value !== "" && !names.includes(this.value);
    const options = (this.missing ? [this.value, ...names] : names).map((name) => [name, label(name)]);
    this.element.hidden = options.length === 0;
    fillIfChanged(this.element, options, () => options.map(([value, text]) => html("option", { value }, text)));
    this.element.value = this.value;
  }
}
