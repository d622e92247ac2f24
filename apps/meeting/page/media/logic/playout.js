// One voice's play-out buffer. Its clock is the sound card's: the samples that have been pulled.
//
// It grows when it runs dry, by repeating the voice's last pitch period until more comes, and that is also how it
// conceals a loss. It shrinks when it is fuller than the packets' lateness calls for, by cutting out one period at a
// time. Neither changes the pitch, and together they absorb the drift between the two sound cards.

import { Lateness } from "./lateness.js";

export const RATE = 48000;
/** Every length below is in samples. */
const MS = RATE / 1000;
const SHORTEST_PERIOD = 2.5 * MS, LONGEST_PERIOD = 15 * MS;
/** How much sound is compared to find a period, and how long a splice takes. */
const OVERLAP = 5 * MS;
const HISTORY = LONGEST_PERIOD + OVERLAP;
const MARGIN = 3 * MS;
/** A period that repeats for long is a buzz, so it fades. */
const FADE_FROM = 20 * MS, FADE_TO = 80 * MS;
const LONGEST_WAIT = 300 * MS, MOST_BUFFERED = 500 * MS, LONGEST_PACKET = 120 * MS;
/** A small excess is cut seldom, and only where the sound repeats. A large one is cut at once. */
const GENTLE = { pause: 60 * MS, likeness: 0.8, shortest: SHORTEST_PERIOD };
const HURRIED = { pause: 20 * MS, likeness: -1, shortest: LONGEST_PERIOD / 2 };
const HURRY_FROM = 30 * MS;

/**
 * The distance at which the sound at `start` is most like itself. Silence is like anything.
 * @param {Float32Array} samples
 * @param {number} start
 * @param {1 | -1} direction
 * @param {number} shortest
 * @param {number} longest
 */
function findPeriod(samples, start, direction, shortest, longest) {
  const best = { period: shortest, likeness: -1 };
  for (let period = shortest; period <= longest; period++) {
    let product = 1e-5, energy = 1e-5;
    for (let at = start; at < start + OVERLAP; at += 3) {
      const here = samples[at], there = samples[at + direction * period];
      product += 2 * here * there;
      energy += here * here + there * there;
    }
    if (product / energy < best.likeness) continue;
    best.period = period;
    best.likeness = product / energy;
  }
  return best;
}

export class Playout {
  /** What has been played lies before #read, at least HISTORY of it. What will be lies from there to #write. */
  #samples = new Float32Array(2 * (MOST_BUFFERED + LONGEST_PACKET));
  #read = HISTORY;
  #write = HISTORY;
  #clock = 0;
  /** The sender's time at the end of the last packet. */
  #end = NaN;
  #lateness = new Lateness();
  #cycle = new Float32Array(SHORTEST_PERIOD);
  /** How much has been made up since the last packet. */
  #concealed = FADE_TO;
  #cutAt = 0;

  /**
   * @param {Float32Array} samples the next packet's, which are changed
   * @param {number} time of their capture, in the sender's milliseconds
   */
  push(samples, time) {
    samples = samples.subarray(0, LONGEST_PACKET);
    const start = Math.round(time * MS);
    this.#lateness.add(this.#clock / MS - time, this.#clock / MS);
    if (this.#concealed || start - this.#end > MS) {
      this.#conceal(Math.min(LONGEST_WAIT, this.#dueIn(start)) - this.#buffered);
      const length = Math.min(OVERLAP, samples.length);
      for (let at = 0; at < length; at++) samples[at] += (this.#madeUp() - samples[at]) * (1 - at / length);
    }
    this.#makeRoom(samples.length);
    this.#samples.set(samples, this.#write);
    this.#write += samples.length;
    this.#end = start + samples.length;
    this.#concealed = 0;
    if (this.#buffered > MOST_BUFFERED) this.#cut(this.#buffered - LONGEST_WAIT);
  }

  /** @param {Float32Array} mix to which the next samples are added */
  pull(mix) {
    if (!this.#concealed) this.#shrink();
    while (this.#buffered < mix.length) {
      // Whole periods, so that a packet that was only late goes on in step.
      if (!this.#concealed) this.#chooseCycle();
      this.#conceal(this.#cycle.length);
    }
    for (let at = 0; at < mix.length; at++) mix[at] += this.#samples[this.#read++];
    this.#clock += mix.length;
  }

  get #buffered() {
    return this.#write - this.#read;
  }

  /** @param {number} time on the sender's clock */
  #dueIn(time) {
    return Math.round(time + this.#lateness.allowance * MS + MARGIN - this.#clock);
  }

  /** @param {number} length */
  #makeRoom(length) {
    if (this.#write + length <= this.#samples.length) return;
    const spent = this.#read - HISTORY;
    this.#samples.copyWithin(0, spent, this.#write);
    this.#read -= spent;
    this.#write -= spent;
  }

  #chooseCycle() {
    const samples = this.#samples, end = this.#write;
    const { period } = findPeriod(samples, end - OVERLAP, -1, SHORTEST_PERIOD, LONGEST_PERIOD);
    // The tilt makes the cycle start where it ends, so that it repeats without a click.
    const step = samples[end - 1] - samples[end - 1 - period];
    this.#cycle = samples.slice(end - period, end).map((sample, at) => sample + step * (1 - (at + 1) / period));
  }

  #madeUp() {
    if (!this.#concealed) this.#chooseCycle();
    const gain = Math.max(0, Math.min(1, (FADE_TO - this.#concealed) / (FADE_TO - FADE_FROM)));
    return gain * this.#cycle[this.#concealed++ % this.#cycle.length];
  }

  /** @param {number} length */
  #conceal(length) {
    this.#makeRoom(length);
    for (let count = 0; count < length; count++) {
      const sample = this.#madeUp();
      this.#samples[this.#write++] = sample;
    }
  }

  #shrink() {
    const excess = this.#buffered - this.#dueIn(this.#end);
    const manner = excess > HURRY_FROM ? HURRIED : GENTLE;
    const longest = Math.min(LONGEST_PERIOD, excess - MARGIN, this.#buffered - OVERLAP);
    if (longest < manner.shortest || this.#clock - this.#cutAt < manner.pause) return;
    this.#cutAt = this.#clock;
    const { period, likeness } = findPeriod(this.#samples, this.#read, 1, manner.shortest, longest);
    if (likeness >= manner.likeness) this.#cut(period);
  }

  /** @param {number} length */
  #cut(length) {
    const samples = this.#samples, from = this.#read, to = from + length;
    for (let at = OVERLAP - 1; at >= 0; at--) {
      samples[to + at] += (samples[from + at] - samples[to + at]) * (1 - at / OVERLAP);
    }
    samples.copyWithin(to - HISTORY, from - HISTORY, from);
    this.#read = to;
  }
}
