// What every stream that we send has: its numbering, its sender reports and its goodbye.

import { writeBye, writeSenderReport } from "./rtcp.js";
import { concatenate, writeRtp } from "./rtp.js";

const REPORT_MS = 1000;

/**
 * @typedef {object} Outlet
 * @property {(packet: Uint8Array) => void} send
 * @property {() => number} random from 0 to 1
 * @property {string} name the same for all of one page's streams, so that a recorder can pair them
 */

export class Transmission {
  #outlet;
  #type;
  #ticksPerMs;
  #sequence;
  #origin;
  #packets = 0;
  #bytes = 0;
  /** @type {{time: number, now: number} | null} null before the first packet, and after a goodbye */
  #latest = null;
  #reportedAt = -Infinity;

  /**
   * @param {Outlet} outlet
   * @param {number} type
   * @param {number} ticksPerMs
   */
  constructor(outlet, type, ticksPerMs) {
    this.#outlet = outlet;
    this.#type = type;
    this.#ticksPerMs = ticksPerMs;
    this.ssrc = Math.floor(outlet.random() * 2 ** 32);
    this.#sequence = Math.floor(outlet.random() * 2 ** 16);
    this.#origin = Math.floor(outlet.random() * 2 ** 32);
  }

  /**
   * Numbers a packet, which the caller then sends.
   * @param {{payload: Uint8Array, time: number, marker: boolean, decibels?: number}} piece `time` is when it was
   *   captured, in milliseconds on the device's clock
   * @param {number} now
   */
  wrap({ payload, time, marker, decibels }, now) {
    const sequence = this.#sequence++ & 0xffff;
    this.#packets++;
    this.#bytes += payload.length;
    this.#latest = { time, now };
    const packet = { type: this.#type, marker, sequence, timestamp: this.#timestamp(time), ssrc: this.ssrc, payload };
    return { sequence, bytes: writeRtp(packet, decibels) };
  }

  /** @param {number} now */
  reportIfDue(now) {
    if (!this.#latest || now - this.#reportedAt < REPORT_MS) return;
    this.#reportedAt = now;
    this.#outlet.send(this.#report(this.#latest, now));
  }

  /** @param {number} now */
  sayGoodbye(now) {
    if (!this.#latest) return;
    this.#outlet.send(concatenate([this.#report(this.#latest, now), writeBye(this.ssrc)]));
    // A receiver may ignore a source that has said goodbye, so what follows comes from a new one.
    this.ssrc = Math.floor(this.#outlet.random() * 2 ** 32);
    this.#packets = this.#bytes = 0;
    this.#latest = null;
  }

  /** @param {number} time */
  #timestamp(time) {
    return (this.#origin + Math.round(time * this.#ticksPerMs)) % 2 ** 32;
  }

  /**
   * @param {{time: number, now: number}} latest
   * @param {number} now
   */
  #report(latest, now) {
    const timestamp = this.#timestamp(latest.time + now - latest.now);
    const { name } = this.#outlet;
    return writeSenderReport({ ssrc: this.ssrc, name, now, timestamp, packets: this.#packets, bytes: this.#bytes });
  }
}
