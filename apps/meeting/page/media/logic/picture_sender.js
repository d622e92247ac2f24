// Sends VP8 frames, and answers its receivers. Packets leave at a steady pace, repairs among them, so that neither a
// key frame nor a crowd of requests can hold up the voice that shares the connection.

import { Rate } from "./rate.js";
import { isKeyFrame, writeVp8 } from "./rtp.js";
import { Transmission } from "./transmission.js";

const VP8 = 96;
const PACE = { timesRate: 2.5, burstMs: 40 };
const KEPT_PACKETS = 1024;
const RESEND_MS = 40;
const MOST_REPAIRS_WAITING = 100;
/** The least time between key frames, and their greatest share of the rate. A recorder cannot ask, and needs one. */
const KEYS = { asked: { apartMs: 1000, share: 1 }, unasked: { apartMs: 10000, share: 0.1 } };

/** @typedef {{sequence: number, bytes: Uint8Array, sentAt: number}} Kept */

export class PictureSender {
  #outlet;
  #transmission;
  #pictureId = 0;
  /** @type {Kept[]} */
  #fresh = [];
  /** @type {Set<Kept>} */
  #repairs = new Set();
  /** @type {Kept[]} by the low bits of the sequence number */
  #kept = [];
  #credit = 0;
  #pacedAt = -Infinity;
  #keyAt = -Infinity;
  #keyBytes = 0;
  #keyWanted = false;

  /**
   * @param {import("./transmission.js").Outlet} outlet
   * @param {import("./rate.js").Bounds} bounds
   */
  constructor(outlet, bounds) {
    this.#outlet = outlet;
    this.#transmission = new Transmission(outlet, VP8, 90);
    this.rate = new Rate(bounds);
  }

  /** While it is, a frame is better skipped than sent late. */
  get busy() {
    return this.#fresh.length > 0;
  }

  /**
   * Whether the frame that is about to be encoded must be a key frame.
   * @param {number} now
   */
  claimKey(now) {
    const { apartMs, share } = this.#keyWanted ? KEYS.asked : KEYS.unasked;
    if (now - this.#keyAt < Math.max(apartMs, (8000 * this.#keyBytes) / (share * this.rate.bits))) return false;
    this.#keyAt = now;
    this.#keyWanted = false;
    return true;
  }

  /**
   * @param {Uint8Array} frame
   * @param {number} time of its capture
   * @param {number} now
   */
  send(frame, time, now) {
    if (isKeyFrame(frame)) this.#keyBytes = frame.length;
    writeVp8(frame, this.#pictureId++).forEach((payload, index, all) => {
      const packet = this.#transmission.wrap({ payload, time, marker: index === all.length - 1 }, now);
      this.#fresh.push({ ...packet, sentAt: -Infinity });
    });
    this.#pace(now);
  }

  /**
   * @param {import("./rtcp.js").Control} control
   * @param {number} now
   */
  hear(control, now) {
    if (control.about !== this.#transmission.ssrc) return;
    if (control.kind === "pli") this.#keyWanted = true;
    if (control.kind === "report") this.rate.noteLoss(control.loss, now);
    if (control.kind !== "nack") return;
    for (const sequence of control.sequences) {
      const packet = this.#kept[sequence % KEPT_PACKETS];
      if (packet?.sequence !== sequence || now - packet.sentAt < RESEND_MS) continue;
      if (this.#repairs.size < MOST_REPAIRS_WAITING) this.#repairs.add(packet);
    }
    this.#pace(now);
  }

  /**
   * @param {boolean} queued whether our own packets wait on their way to the host
   * @param {number} now
   */
  advance(queued, now) {
    this.rate.advance(queued, now);
    this.#pace(now);
    this.#transmission.reportIfDue(now);
  }

  /** @param {number} now */
  stop(now) {
    this.#fresh = [];
    this.#kept = [];
    this.#repairs.clear();
    this.#keyAt = -Infinity;
    this.#transmission.sayGoodbye(now);
  }

  /** @param {number} now */
  #pace(now) {
    const bytesPerMs = (PACE.timesRate * this.rate.bits) / 8000;
    this.#credit = Math.min(bytesPerMs * PACE.burstMs, this.#credit + bytesPerMs * (now - this.#pacedAt));
    this.#pacedAt = now;
    while (this.#credit > 0 && (this.#repairs.size || this.#fresh.length)) {
      // In turns, so that requests cannot stop the picture for everyone else.
      const [repair] = this.#repairs;
      this.#repairs.delete(repair);
      for (const packet of [repair, this.#fresh.shift()]) {
        if (!packet) continue;
        packet.sentAt = now;
        this.#kept[packet.sequence % KEPT_PACKETS] = packet;
        this.#credit -= packet.bytes.length;
        this.#outlet.send(packet.bytes);
      }
    }
  }
}
