// The streams that come from other people.

import { now } from "./clock.js";
import { isRtcp, readRtcp } from "./logic/rtcp.js";
import { readRtp } from "./logic/rtp.js";
import { Picture } from "./picture.js";
import { Voice } from "./voice.js";

export const AUDIO = 0, VIDEO = 1, SCREEN = 2;
/** A stream that brings nothing for this long gives back its decoder. */
const IDLE_MS = 30000;
const POOR_LOSS = 0.08;

/** @type {(id: number, stream: number) => number} */
const keyOf = (id, stream) => id * 4 + stream;

export class Others {
  #callbacks;
  /** @type {Map<number, Voice | Picture>} */
  #streams = new Map();
  /** @type {Map<number, HTMLCanvasElement>} */
  #canvases = new Map();

  /**
   * @param {object} callbacks
   * @param {(stream: number, id: number, feedback: Uint8Array) => void} callbacks.send
   * @param {(id: number, samples: Float32Array<ArrayBuffer>, time: number) => void} callbacks.play
   * @param {(id: number) => void} callbacks.silence
   */
  constructor(callbacks) {
    this.#callbacks = callbacks;
  }

  /** Loss in a few streams is their senders' trouble. In most, it is ours. */
  get lossy() {
    const live = [...this.#streams.values()].filter((stream) => now() - stream.heardAt < 2000);
    return 2 * live.filter((stream) => stream.receiver.reception.loss >= POOR_LOSS).length > live.length;
  }

  /**
   * @param {number} id
   * @param {number} stream
   */
  canvas(id, stream) {
    const canvas = this.#canvases.get(keyOf(id, stream)) ?? document.createElement("canvas");
    this.#canvases.set(keyOf(id, stream), canvas);
    return canvas;
  }

  /**
   * @param {number} id
   * @param {number} stream
   * @param {Uint8Array} bytes
   */
  receive(id, stream, bytes) {
    const key = keyOf(id, stream);
    const ssrc = this.#streams.get(key)?.receiver.reception.ssrc;
    if (isRtcp(bytes)) {
      // A voice is left to play out what it has.
      const ends = stream !== AUDIO && readRtcp(bytes).some(({ kind, about }) => kind === "bye" && about === ssrc);
      if (ends) this.#close(key);
      return;
    }
    const packet = readRtp(bytes);
    if (!packet) return;
    if (packet.ssrc !== ssrc) {
      this.#close(key);
      const send = (/** @type {Uint8Array} */ feedback) => this.#callbacks.send(stream, id, feedback);
      this.#streams.set(key, stream === AUDIO
        ? new Voice(packet, send, (samples, time) => this.#callbacks.play(id, samples, time))
        : new Picture(packet, send, this.canvas(id, stream)));
    }
    this.#streams.get(key)?.receive(packet);
  }

  advance() {
    const time = now();
    for (const [key, stream] of this.#streams) {
      if (time - stream.heardAt > IDLE_MS) this.#close(key);
      else stream.receiver.advance(time);
    }
  }

  /** @param {number} id */
  forget(id) {
    for (const stream of [AUDIO, VIDEO, SCREEN]) {
      this.#close(keyOf(id, stream));
      this.#canvases.delete(keyOf(id, stream));
    }
  }

  forgetAll() {
    for (const key of this.#streams.keys()) this.#close(key);
    this.#canvases.clear();
  }

  /** @param {number} key */
  #close(key) {
    const stream = this.#streams.get(key);
    this.#streams.delete(key);
    stream?.close();
    if (stream instanceof Voice) this.#callbacks.silence(key >> 2);
  }
}
