// What every stream that we receive has: numbers that do not wrap, the packets that are missing, and reports of loss.

import { writeReceiverReport } from "./rtcp.js";

/** How far back a packet is still known. A number further back is taken for a jump ahead. */
export const WINDOW = 2048;
/** A packet that is missing for less may only have been overtaken. */
const OVERTAKEN_MS = 40;
const ASK_AGAIN_MS = 80;
const GIVE_UP_MS = 800;
/** A fraction of fewer packets says little. Hundreds may listen, so good news is sent seldom. */
const REPORT = { packets: 40, lossyMs: 1000, cleanMs: 5000 };

export class Reception {
  /** The fraction lost in the last report's period, before any repair. */
  loss = 0;
  #send;
  #ticksPerMs;
  #seen = new Float64Array(WINDOW).fill(NaN);
  /** @type {Map<number, {since: number, askedAt: number | null}>} */
  #missing = new Map();
  #highest;
  #ticks;
  #transit = NaN;
  #jitter = 0;
  #lost = 0;
  #period;

  /**
   * @param {import("./rtp.js").Packet} first
   * @param {number} ticksPerMs
   * @param {(feedback: Uint8Array) => void} send
   * @param {number} now
   */
  constructor(first, ticksPerMs, send, now) {
    this.ssrc = first.ssrc;
    this.#highest = first.sequence;
    this.#ticks = first.timestamp;
    this.#ticksPerMs = ticksPerMs;
    this.#send = send;
    this.#period = { start: now, expected: 1, lost: 0 };
  }

  /**
   * @param {import("./rtp.js").Packet} packet
   * @param {number} longestLoss a longer gap before this packet was the host's choice, and is no loss
   * @param {number} now
   * @returns {{number: number, time: number, skipped: boolean} | null} null for a duplicate. `time` is in the
   *   sender's milliseconds, and `skipped` tells of such a gap
   */
  accept(packet, longestLoss, now) {
    const ahead = ((packet.sequence - this.#highest + WINDOW - 1) & 0xffff) - WINDOW + 1;
    const number = this.#highest + ahead;
    if (this.#seen[number & (WINDOW - 1)] === number) return null;
    this.#seen[number & (WINDOW - 1)] = number;
    this.#missing.delete(number);
    const skipped = ahead - 1 > longestLoss;
    if (ahead > 0) {
      for (let gone = this.#highest + 1; gone < number && !skipped && this.#missing.size < WINDOW; gone++) {
        this.#missing.set(gone, { since: now, askedAt: null });
      }
      this.#period.expected += skipped ? 1 : ahead;
      this.#highest = number;
    }
    this.#ticks += (packet.timestamp - this.#ticks) | 0;
    const time = this.#ticks / this.#ticksPerMs;
    this.#jitter += (Math.abs(now - time - this.#transit || 0) - this.#jitter) / 16;
    this.#transit = now - time;
    return { number, time, skipped };
  }

  /**
   * @param {number} now
   * @returns {{wanted: number[], abandoned: number[]}} the packets to ask for now, and those to hope for no more
   */
  advance(now) {
    const wanted = [], abandoned = [];
    for (const [number, hole] of this.#missing) {
      if (now - hole.since < OVERTAKEN_MS) break;
      if (hole.askedAt === null) {
        this.#lost++;
        this.#period.lost++;
      }
      if (now - hole.since >= GIVE_UP_MS) {
        this.#missing.delete(number);
        abandoned.push(number);
      } else if (hole.askedAt === null || now - hole.askedAt >= ASK_AGAIN_MS) {
        hole.askedAt = now;
        wanted.push(number);
      }
    }
    this.#reportIfDue(now);
    return { wanted, abandoned };
  }

  /** @param {number} now */
  #reportIfDue(now) {
    const { start, expected, lost } = this.#period;
    if (now - start < (lost && expected >= REPORT.packets ? REPORT.lossyMs : REPORT.cleanMs)) return;
    this.loss = Math.min(1, lost / Math.max(expected, REPORT.packets));
    this.#period = { start: now, expected: 0, lost: 0 };
    if (!expected) return;
    const jitter = this.#jitter * this.#ticksPerMs;
    const report = { about: this.ssrc, loss: this.loss, lost: this.#lost, highest: this.#highest, jitter };
    this.#send(writeReceiverReport(report));
  }
}
