// How late a stream's packets come. A packet's transit is our clock at its arrival less the sender's at its capture.
// The clocks are unrelated, so only differences between transits mean anything. Old transits are forgotten, which is
// what lets a buffer shrink after a stall, and follow a clock that drifts.

const MEMORY_MS = 2000;
const FEWEST = 20, MOST = 400;
const SHARE_TOO_LATE = 0.03;

export class Lateness {
  /** The transit that all but a few packets beat. */
  allowance = 0;
  /** @type {{transit: number, at: number}[]} */
  #recent = [];

  /**
   * @param {number} transit
   * @param {number} now
   */
  add(transit, now) {
    const recent = this.#recent;
    if (recent.length && now - recent[recent.length - 1].at > MEMORY_MS) {
      // In a long silence the clocks may have moved apart. The spread is all that still holds.
      const shift = transit - this.#sorted()[recent.length >> 1];
      for (const entry of recent) entry.transit += shift;
    }
    recent.push({ transit, at: now });
    while (recent.length > MOST || (recent.length > FEWEST && now - recent[0].at > MEMORY_MS)) recent.shift();
    this.allowance = this.#sorted()[recent.length - 1 - Math.floor(recent.length * SHARE_TOO_LATE)];
  }

  #sorted() {
    return Float64Array.from(this.#recent, (entry) => entry.transit).sort();
  }
}
