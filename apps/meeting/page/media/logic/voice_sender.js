// Sends a microphone's Opus packets, and decides which of its frames are worth sending.

import { Transmission } from "./transmission.js";

const OPUS = 111;
/** The gate opens this far above the room's noise, but within these bounds, so that steady music passes. */
const GATE = { aboveNoise: 9, lowest: -60, highest: -45 };
const NOISE_RISE_A_FRAME = 0.05;
/** Word endings and short pauses are quiet, and belong to the speech. */
const HANGOVER_MS = 400;
const LOSS_WORTH_REPEATING = 0.02;
/** Repeats hide the loss that they cure, so they last a while and then stop to see. */
const REPEAT_MS = 30000;

/**
 * The level, where 0 is full scale.
 * @param {Float32Array} samples
 */
export function decibelsOf(samples) {
  let energy = 0;
  for (const sample of samples) energy += sample * sample;
  return Math.max(-127, 10 * Math.log10(energy / samples.length || 0));
}

export class Gate {
  #noise = GATE.lowest - GATE.aboveNoise;
  #openUntil = -Infinity;

  /**
   * @param {number} decibels of one frame
   * @param {number} time
   */
  passes(decibels, time) {
    this.#noise = Math.max(GATE.lowest - GATE.aboveNoise, Math.min(decibels, this.#noise + NOISE_RISE_A_FRAME));
    if (decibels > Math.min(GATE.highest, this.#noise + GATE.aboveNoise)) this.#openUntil = time + HANGOVER_MS;
    return time < this.#openUntil;
  }
}

export class VoiceSender {
  #outlet;
  #transmission;
  /** @type {{bytes: Uint8Array, end: number} | null} */
  #previous = null;
  #repeatUntil = -Infinity;

  /** @param {import("./transmission.js").Outlet} outlet */
  constructor(outlet) {
    this.#outlet = outlet;
    this.#transmission = new Transmission(outlet, OPUS, 48);
  }

  /**
   * While listeners report loss, each packet goes again before the next (RFC 7198). Any RTP receiver can take that,
   * where few read RFC 2198's redundancy, and WebCodecs cannot use Opus's own.
   * @param {{payload: Uint8Array, time: number, duration: number, decibels: number}} frame
   * @param {number} now
   */
  send({ payload, time, duration, decibels }, now) {
    const previous = this.#previous?.end === time ? this.#previous : null;
    if (previous && now < this.#repeatUntil) this.#outlet.send(previous.bytes);
    const { bytes } = this.#transmission.wrap({ payload, time, marker: !previous, decibels }, now);
    this.#outlet.send(bytes);
    this.#previous = { bytes, end: time + duration };
    this.#transmission.reportIfDue(now);
  }

  /**
   * @param {import("./rtcp.js").Control} control
   * @param {number} now
   */
  hear(control, now) {
    if (control.about !== this.#transmission.ssrc || control.kind !== "report") return;
    if (control.loss >= LOSS_WORTH_REPEATING) this.#repeatUntil = now + REPEAT_MS;
  }

  /** @param {number} now */
  stop(now) {
    this.#previous = null;
    this.#transmission.sayGoodbye(now);
  }
}
