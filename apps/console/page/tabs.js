// A card that shows one of several panels. The address says which.

import * as address from "./address.js";
import { button, fill, fillIfChanged, html } from "./dom.js";

export class Tabs {
  bar = html("div", { role: "tablist", onkeydown: (event) => this.#key(event) });
  panel = html("div", { role: "tabpanel", class: "scroll" });
  element = html("section", { class: "card tabs" }, this.bar, this.panel);
  /** @type {Record<string, string>} how much the search found, by tab */
  counts = {};

  /**
   * @param {Record<string, Element>} panels by name; the first is open unless the address names another
   * @param {() => void} onChange
   */
  constructor(panels, onChange) {
    this.panels = panels;
    this.names = Object.keys(panels);
    this.onChange = onChange;
    this.show();
  }

  get current() {
    return this.names.find((name) => name.toLowerCase() === address.get("tab")) ?? this.names[0];
  }

  show(counts = this.counts) {
    const { current } = this;
    this.counts = counts;
    fillIfChanged(this.bar, [current, counts], () => this.names.map((name) => {
      const tab = button(name, () => this.#open(name), {
        role: "tab",
        "aria-selected": String(name === current),
        tabindex: name === current ? 0 : -1,
        "data-key": `tab ${name}`,
      });
      if (counts[name]) tab.append(" ", html("span", { class: "pill" }, counts[name]));
      return tab;
    }));
    this.panel.setAttribute("aria-label", current);
    if (this.panel.firstChild !== this.panels[current]) fill(this.panel, this.panels[current]);
  }

  /** @param {string} name */
  #open(name) {
    address.set({ tab: name === this.names[0] ? null : name.toLowerCase() });
    this.show();
    this.onChange();
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    const step = { ArrowRight: 1, ArrowLeft: this.names.length - 1 }[event.key];
    if (!step) return;
    const next = this.bar.children[(this.names.indexOf(this.current) + step) % this.names.length];
    /** @type {HTMLElement} */ (next).focus();
    /** @type {HTMLElement} */ (next).click();
  }
}
