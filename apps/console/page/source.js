// A source's console: the overview, or the channel that the address names. Each move makes a new view, so that nothing
// of the last place, and no late answer about it, can show under the new one's name.

import * as address from "./address.js";
import { Chooser } from "./chooser.js";
import { fill, html } from "./dom.js";
import { Overview } from "./overview/page.js";
import { TreePage } from "./tree/page.js";

export class SourcePage {
  channels = new Chooser("channel");
  chooser = html("nav", { class: "crumbs", "aria-label": "Place" });
  element = html("div", { class: "view" });

  /** @param {() => void} refresh asks for a call of load */
  constructor(refresh) {
    this.refresh = refresh;
    this.view = this.#open();
    address.onMove(() => {
      this.view = this.#open();
      scrollTo(0, 0);
      refresh();
    });
  }

  #open() {
    const channel = this.channels.value;
    const view = channel ? new TreePage(this.channels, this.refresh) : new Overview();
    this.channels.element.value = channel;
    fill(this.chooser, address.link({}, { "aria-current": !channel && "page" }, "Overview"),
      channel !== "" && this.channels.element);
    fill(this.element, view.element);
    return view;
  }

  get freshUntil() {
    return this.view.freshUntil;
  }

  get state() {
    return this.view.state;
  }

  load() {
    return this.view.load();
  }
}
