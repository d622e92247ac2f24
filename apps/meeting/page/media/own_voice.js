// Encodes and sends the microphone.

import { now } from "./clock.js";
import { bytesOf, closeCodec, OPUS } from "./codecs.js";
import { Gate, VoiceSender } from "./logic/voice_sender.js";

const BITS = 36000;
const FRAME_MS = 20;

export class OwnVoice {
  #fail;
  #gate = new Gate();
  /** @type {AudioEncoder | null} */
  #encoder = null;
  /** @type {{time: number, decibels: number}[]} the frames inside the encoder, whose own times know no silence */
  #encoding = [];
  #frames = 0;

  /**
   * @param {import("./logic/transmission.js").Outlet} outlet
   * @param {(error: Error) => void} fail
   */
  constructor(outlet, fail) {
    this.sender = new VoiceSender(outlet);
    this.#fail = fail;
  }

  /**
   * @param {Float32Array<ArrayBuffer>} samples
   * @param {number} time
   * @param {number} decibels
   */
  take(samples, time, decibels) {
    if (!this.#gate.passes(decibels, time)) return;
    this.#encoder ??= this.#openEncoder();
    if (this.#encoder.state !== "configured") return;
    const timestamp = this.#frames++ * FRAME_MS * 1000;
    const data = new AudioData(
      { ...OPUS, format: "f32-planar", numberOfFrames: samples.length, timestamp, data: samples });
    this.#encoding.push({ time, decibels });
    this.#encoder.encode(data);
    data.close();
  }

  stop() {
    closeCodec(this.#encoder);
    this.#encoder = null;
    this.#encoding = [];
    this.sender.stop(now());
  }

  #openEncoder() {
    const encoder = new AudioEncoder({
      output: (chunk) => {
        const frame = this.#encoding.shift();
        if (frame) this.sender.send({ ...frame, payload: bytesOf(chunk), duration: FRAME_MS }, now());
      },
      error: this.#fail,
    });
    const opus = { frameDuration: FRAME_MS * 1000, application: "voip", signal: "voice" };
    // At a variable rate, the sizes of sealed packets would tell something of the words (RFC 6562).
    encoder.configure({ ...OPUS, bitrate: BITS, bitrateMode: "constant", opus });
    return encoder;
  }
}
