// The time slider, drawn over a chart of the audience. Its right end is the live tree.

import * as address from "../address.js";
import * as api from "../api.js";
import { button, fill, html } from "../dom.js";
import { clock } from "../format.js";
import { chart, scale } from "./chart.js";
import { Question } from "./question.js";
import { currentSpan, spanMenu } from "./span.js";

const STEPS = 240;

/** @returns {number | null} the moment in the address, in seconds; null is live, and NaN cannot be read */
export function moment() {
  const text = address.get("at");
  return text === "" ? null : /^[\d.]+$/.test(text) ? Number(text) : Date.parse(text) / 1000;
}

/** @param {number} time to a millisecond, so that the tree at a log entry's time holds that entry */
export const roundUp = (time) => Math.ceil(time * 1000) / 1000;

export class Timeline {
  from = 0;
  to = 0;
  audience = new Question((query) => api.get("history/audience", query), (answer) => this.#chart(answer));

  /**
   * @param {string} channel
   * @param {() => void} onChange
   */
  constructor(channel, onChange) {
    this.channel = channel;
    this.onChange = onChange;
    this.area = html("div");
    this.moment = html("output", { class: "moment" });
    this.live = button("Back to live", () => this.travel(null), { class: "primary" });
    this.span = spanMenu(onChange);
    this.slider = html("input", {
      type: "range", min: 0, max: STEPS, value: STEPS, "aria-label": "Time",
      oninput: () => {
        const share = this.slider.valueAsNumber / STEPS;
        this.travel(share === 1 ? null : this.from + share * (this.to - this.from));
      },
    });
    this.element = html("section", { class: "timeline", hidden: true },
      html("div", { class: "when" }, this.moment, this.span, this.live),
      html("div", { class: "track" }, this.area, this.slider));
    this.#showMoment();
  }

  /** @param {number | null} at */
  travel(at) {
    address.set({ at: at === null ? null : roundUp(at) }, document.activeElement === this.slider);
    this.#showMoment();
    this.onChange();
  }

  /** While the past is shown the scale stands still, so that the thumb does not drift. */
  load() {
    if (this.#stands()) return;
    this.audience.ask({ channel: this.channel, from: `${currentSpan(moment() || null)} ago`, samples: STEPS + 1 });
  }

  #stands() {
    const at = moment();
    return at !== null && at >= this.from && at <= this.to;
  }

  /** @param {import("./chart.js").Audience | null} audience */
  #chart(audience) {
    if (this.#stands()) return;
    this.element.hidden = !audience;
    if (!audience) return;
    const { from, to } = audience;
    Object.assign(this, { from, to });
    Object.assign(this.slider.dataset, { from, to });
    fill(this.area, chart(audience), scale(audience, "receiver"));
    this.#showMoment();
  }

  #showMoment() {
    const at = moment();
    const text = at === null ? "Now" : clock(at);
    if (at === null && document.activeElement === this.live) this.slider.focus();
    this.moment.textContent = text;
    this.slider.setAttribute("aria-valuetext", text);
    this.slider.valueAsNumber = at === null ? STEPS : STEPS * (at - this.from) / (this.to - this.from || 1) || 0;
    this.live.hidden = at === null;
    this.span.hidden = at !== null;
    this.element.classList.toggle("past", at !== null);
  }
}
