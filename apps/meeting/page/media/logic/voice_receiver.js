// Puts one voice's packets in order, as its decoder needs them. A packet waits for an earlier one only until it is
// itself as late as packets usually get, so waiting adds nothing to the play-out buffer.

import { Lateness } from "./lateness.js";
import { Reception } from "./reception.js";

/** A host leaves out the voices that are not among the loudest. */
const LONGEST_LOSS = 5;
const MOST_WAITING = 15;

export class VoiceReceiver {
  #decode;
  #lateness = new Lateness();
  /** @type {{number: number, time: number, payload: Uint8Array}[]} in order */
  #waiting = [];
  #next;

  /**
   * @param {import("./rtp.js").Packet} first which must then be given to `receive`
   * @param {{send: (feedback: Uint8Array) => void, decode: (payload: Uint8Array, time: number) => void}} callbacks
   * @param {number} now
   */
  constructor(first, { send, decode }, now) {
    this.reception = new Reception(first, 48, send, now);
    this.#decode = decode;
    this.#next = first.sequence;
  }

  /**
   * @param {import("./rtp.js").Packet} packet
   * @param {number} now
   */
  receive(packet, now) {
    const place = this.reception.accept(packet, LONGEST_LOSS, now);
    if (!place) return;
    this.#lateness.add(now - place.time, now);
    if (place.number < this.#next) return;
    this.#waiting.push({ ...place, payload: packet.payload });
    this.#waiting.sort((a, b) => a.number - b.number);
    this.#release(now);
  }

  /** @param {number} now */
  advance(now) {
    this.reception.advance(now);
    this.#release(now);
  }

  /** @param {number} now */
  #release(now) {
    while (this.#waiting.length) {
      const { number, time, payload } = this.#waiting[0];
      const patient = now - time < this.#lateness.allowance && this.#waiting.length <= MOST_WAITING;
      if (number !== this.#next && patient) return;
      this.#waiting.shift();
      this.#next = number + 1;
      this.#decode(payload, time);
    }
  }
}
