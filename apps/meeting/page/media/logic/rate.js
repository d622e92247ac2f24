// The bit rate of one picture stream: down at once when someone suffers, and slowly up when nobody does.

/** Repair copes with a little loss, and a radio link has that at any rate. */
const LOSS = { hold: 0.03, fall: 0.08 };
/** A change takes about this long to show in the reports. */
const SETTLE_MS = 1000;
const CALM_MS = 3000;
const RISE = 1.1, FALL_WHEN_QUEUED = 0.7;

/** @typedef {{least: number, start: number, most: number}} Bounds in bits a second */

export class Rate {
  #bounds;
  #fellAt = -Infinity;
  #riseAt = NaN;

  /** @param {Bounds} bounds */
  constructor(bounds) {
    this.#bounds = bounds;
    this.bits = bounds.start;
  }

  /**
   * @param {number} loss the fraction that one receiver reports
   * @param {number} now
   */
  noteLoss(loss, now) {
    if (loss >= LOSS.hold) this.#riseAt = now + CALM_MS;
    if (loss >= LOSS.fall) this.#fall(Math.max(0.5, 0.95 - loss), now);
  }

  /**
   * @param {boolean} queued whether our own packets wait on their way to the host
   * @param {number} now
   */
  advance(queued, now) {
    if (queued) this.#fall(FALL_WHEN_QUEUED, now);
    if (queued || Number.isNaN(this.#riseAt)) this.#riseAt = now + CALM_MS;
    if (now < this.#riseAt) return;
    this.bits = Math.min(this.#bounds.most, Math.round(this.bits * RISE));
    this.#riseAt = now + SETTLE_MS;
  }

  /**
   * @param {number} factor
   * @param {number} now
   */
  #fall(factor, now) {
    if (now - this.#fellAt < SETTLE_MS) return;
    this.#fellAt = now;
    this.bits = Math.max(this.#bounds.least, Math.round(this.bits * factor));
  }
}
