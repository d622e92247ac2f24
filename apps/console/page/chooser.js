// The menu of channels or sessions. The choice lives in the address, so a reload keeps it.

import { fillIfChanged, html } from "./dom.js";

export class Chooser {
  /**
   * @param {string} kind "channel" or "session"
   * @param {() => void} onChange
   */
  constructor(kind, onChange) {
    this.kind = kind;
    this.value = new URLSearchParams(location.search).get(kind) ?? "";
    this.element = html("select", {
      "aria-label": kind,
      hidden: true,
      onchange: () => {
        this.choose(this.element.value);
        onChange();
      },
    });
  }

  /** @param {string} value */
  choose(value) {
    this.value = value;
    history.replaceState(null, "", `?${new URLSearchParams({ [this.kind]: value })}`);
  }

  /**
   * @param {string[]} names
   * @param {string} preferred taken if the present choice is not among the names
   */
  offer(names, preferred = names[0] ?? "") {
    if (!names.includes(this.value)) this.value = preferred;
    this.element.hidden = names.length === 0;
    fillIfChanged(this.element, names, () =>
      names.map((name) => html("option", { value: name }, name)));
    this.element.value = this.value;
  }
}
