// The time slider, drawn over a chart of the audience. Its right end is the live tree.

import * as api from "../api.js";
import { button, html, svg } from "../dom.js";
import { clock, plural } from "../format.js";

const STEPS = 240;
const SPANS = { "5 minutes": "5m", hour: "1h", day: "1d", week: "7d", month: "31d" };

export class Timeline {
  /** @type {number | null} the moment shown, in the daemon's seconds; null is live */
  at = null;
  from = 0;
  to = 0;

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.onChange = onChange;
    this.area = svg("path");
    this.moment = html("output", { class: "moment" });
    this.start = html("span");
    this.peak = html("span");
    this.end = html("span");
    this.live = button("Back to live", () => this.travel(null), { class: "primary" });
    this.span = html("select", { "aria-label": "Period", onchange: () => this.travel(null) },
      ...Object.entries(SPANS).map(([name, value]) =>
        html("option", { value, selected: name === "hour" }, `Last ${name}`)));
    this.slider = html("input", {
      type: "range", min: 0, max: STEPS, value: STEPS, "aria-label": "Time",
      oninput: () => {
        const share = this.slider.valueAsNumber / STEPS;
        this.travel(share === 1 ? null : this.from + share * (this.to - this.from));
      },
    });
    this.element = html("section", { class: "timeline" },
      html("div", { class: "when" }, this.moment, this.span, this.live),
      html("div", { class: "track" },
        svg("svg", { viewBox: `0 0 ${STEPS} 1`, preserveAspectRatio: "none", "aria-hidden": "true" },
          this.area),
        this.slider,
        html("div", { class: "scale quiet" }, this.start, this.peak, this.end)));
    this.#showMoment();
  }

  /** @param {number | null} at */
  travel(at) {
    this.at = at === null ? null : Math.round(at * 1000) / 1000;
    this.#showMoment();
    this.onChange();
  }

  /**
   * While the past is shown the scale stands still, so that the thumb does not drift.
   * @param {string} channel
   * @returns {Promise<boolean>} false if the source keeps no history
   */
  async load(channel) {
    if (this.at !== null) return true;
    const query = { channel, from: `${this.span.value} ago`, samples: STEPS + 1 };
    const audience = await api.get("history/audience", query).catch((error) => {
      if (!(error instanceof api.Refusal && error.status === 409)) throw error;
    });
    this.element.hidden = !audience;
    if (audience && this.at === null) this.#chart(audience);
    return Boolean(audience);
  }

  /** @param {{from: number, to: number, receivers: number[]}} audience */
  #chart({ from, to, receivers }) {
    Object.assign(this, { from, to });
    Object.assign(this.slider.dataset, { from, to });
    const peak = Math.max(...receivers);
    const steps = receivers.map((count, x) => `H${x}V${1 - 0.92 * count / Math.max(peak, 1)}`);
    this.area.setAttribute("d", `M0,1${steps.join("")}V1Z`);
    this.start.textContent = clock(from);
    this.peak.textContent = `peak: ${plural(peak, "receiver")}`;
    this.end.textContent = clock(to);
  }

  #showMoment() {
    const { at } = this;
    const text = at === null ? "Now" : clock(at);
    if (at === null && document.activeElement === this.live) this.slider.focus();
    this.moment.textContent = text;
    this.slider.setAttribute("aria-valuetext", text);
    this.slider.valueAsNumber = at === null ? STEPS : STEPS * (at - this.from) / (this.to - this.from);
    this.live.hidden = at === null;
    this.span.hidden = at !== null;
    this.element.classList.toggle("past", at !== null);
  }
}
