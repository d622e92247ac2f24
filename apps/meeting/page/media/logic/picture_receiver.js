// Makes whole VP8 frames of one stream's packets, and hands them on at the pace at which they were captured.
// It asks for a lost packet, and for a key frame only when that has failed.
// Invariant: each frame handed on is a key frame, or follows the one before it with no packet between.

import { Lateness } from "./lateness.js";
import { Reception, WINDOW } from "./reception.js";
import { writeNack, writePli } from "./rtcp.js";
import { concatenate, readVp8 } from "./rtp.js";

/** After a longer gap, a key frame is cheaper than repair. */
const LONGEST_LOSS = 100;
const MOST_ASKED_AT_ONCE = 100;
const KEY_REQUEST_MS = 1000;
/** A stream's first packets may come in any order. */
const FIRST_KEY_REQUEST_MS = 200;
const LONGEST_WAIT_MS = 300;
/** Frames that a repair has held up are shown for a refresh of the display each, unless there are too many. */
const CATCH_UP = { frameMs: 17, frames: 12 };

/** @typedef {{data: Uint8Array, key: boolean, time: number}} Frame */

export class PictureReceiver {
  #callbacks;
  /** @type {Map<number, Frame & {first: boolean, last: boolean}>} */
  #pieces = new Map();
  /** @type {Set<number>} the pieces that start a key frame */
  #keys = new Set();
  /** The packet that starts the next frame. Earlier ones are of no use. */
  #next = -Infinity;
  #needsKey = true;
  #askAt;
  #heardSinceAsking = false;
  /** @type {(Frame & {wholeAt: number})[]} */
  #whole = [];
  #lateness = new Lateness();
  #handedAt = -Infinity;

  /**
   * @param {import("./rtp.js").Packet} first which must then be given to `receive`
   * @param {{send: (feedback: Uint8Array) => void, decode: (frame: Frame) => void}} callbacks
   *   `decode` may call `restart`
   * @param {number} now
   */
  constructor(first, callbacks, now) {
    this.reception = new Reception(first, 90, callbacks.send, now);
    this.#callbacks = callbacks;
    this.#askAt = now + FIRST_KEY_REQUEST_MS;
  }

  /**
   * @param {import("./rtp.js").Packet} packet
   * @param {number} now
   */
  receive(packet, now) {
    const piece = readVp8(packet.payload);
    // A host that has held a picture back resumes it at a key frame.
    const place = piece && this.reception.accept(packet, piece.key ? 0 : LONGEST_LOSS, now);
    if (!place || place.number < this.#next) return;
    if ((place.skipped && !piece.key) || this.#pieces.size >= WINDOW) this.#breakAt(place.number);
    this.#pieces.set(place.number, { ...piece, time: place.time, last: packet.marker });
    if (piece.key) this.#keys.add(place.number);
    this.#heardSinceAsking = true;
    while (this.#assembleAny(now));
    this.#handOn(now);
  }

  /** @param {number} now */
  advance(now) {
    const { wanted, abandoned } = this.reception.advance(now);
    for (const number of abandoned) if (number >= this.#next) this.#breakAt(number + 1);
    const useful = wanted.filter((number) => number >= this.#next).slice(0, MOST_ASKED_AT_ONCE);
    if (useful.length) this.#callbacks.send(writeNack(this.reception.ssrc, useful));
    if (this.#needsKey && !this.#keys.size && this.#heardSinceAsking && now >= this.#askAt) {
      this.#askAt = now + KEY_REQUEST_MS;
      this.#heardSinceAsking = false;
      this.#callbacks.send(writePli(this.reception.ssrc));
    }
    this.#handOn(now);
  }

  /** The decoder has lost its state. */
  restart() {
    this.#whole = [];
    this.#needsKey = true;
  }

  /** @param {number} number */
  #breakAt(number) {
    this.#needsKey = true;
    this.#moveTo(number);
  }

  /** @param {number} next */
  #moveTo(next) {
    this.#next = next;
    for (const number of this.#pieces.keys()) {
      if (number >= next) continue;
      this.#pieces.delete(number);
      this.#keys.delete(number);
    }
  }

  /** @param {number} now */
  #assembleAny(now) {
    if (this.#pieces.get(this.#next)?.first === false) this.#needsKey = true;
    if (!this.#needsKey && this.#assemble(this.#next, now)) return true;
    return [...this.#keys].some((start) => this.#assemble(start, now));
  }

  /**
   * @param {number} start
   * @param {number} now
   */
  #assemble(start, now) {
    const parts = [];
    for (let piece; (piece = this.#pieces.get(start + parts.length));) {
      parts.push(piece);
      if (!piece.last) continue;
      const { key, time } = parts[0];
      this.#whole.push({ data: concatenate(parts.map((part) => part.data)), key, time, wholeAt: now });
      this.#lateness.add(now - time, now);
      this.#needsKey = false;
      this.#moveTo(start + parts.length);
      return true;
    }
    return false;
  }

  /** @param {number} now */
  #handOn(now) {
    while (this.#whole.length) {
      const frame = this.#whole[0];
      const due = Math.min(frame.time + this.#lateness.allowance, frame.wholeAt + LONGEST_WAIT_MS);
      if (now < Math.max(due, this.#handedAt + CATCH_UP.frameMs) && this.#whole.length <= CATCH_UP.frames) return;
      this.#whole.shift();
      this.#handedAt = now;
      this.#callbacks.decode(frame);
    }
  }
}
