// Whether our packets queue on their way to the host. A browser shows only its own queue, which starts when the
// kernel's is full; a round trip that has grown shows the rest.

const QUEUED_MS = 250, POOR_MS = 500;
const TRIPS_KEPT = 60;
/** An old measurement is no reason to go on lowering the rate. */
const FRESH_MS = 2500;

export class Uplink {
  /** @type {number[]} */
  #trips = [];
  #measuredAt = -Infinity;

  /**
   * @param {number} milliseconds
   * @param {number} now
   */
  noteRoundTrip(milliseconds, now) {
    this.#trips = [...this.#trips.slice(1 - TRIPS_KEPT), milliseconds];
    this.#measuredAt = now;
  }

  /** @param {number} now */
  judge(now) {
    if (this.#trips.length < 2 || now - this.#measuredAt > FRESH_MS) return { queued: false, poor: false };
    // One slow trip may be the page's own pause.
    const trip = Math.min(...this.#trips.slice(-2));
    return { queued: trip - Math.min(...this.#trips) > QUEUED_MS, poor: trip > POOR_MS };
  }
}
