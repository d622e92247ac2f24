// Someone else's camera or screen, from its packets to a canvas.

import { blank, draw } from "./canvas.js";
import { now } from "./clock.js";
import { closeCodec, VP8 } from "./codecs.js";
import { PictureReceiver } from "./logic/picture_receiver.js";
import { keyFramePixels } from "./logic/rtp.js";

/** A few bytes can ask a decoder for a gigabyte. */
const MOST_PIXELS = 4096 * 2304;
/** A machine that is this far behind starts again at a key frame. */
const MOST_DECODING = 50;

export class Picture {
  heardAt = now();
  #canvas;
  /** @type {VideoDecoder | null} */
  #decoder = null;

  /**
   * @param {import("./logic/rtp.js").Packet} first
   * @param {(feedback: Uint8Array) => void} send
   * @param {HTMLCanvasElement} canvas
   */
  constructor(first, send, canvas) {
    this.#canvas = canvas;
    this.receiver = new PictureReceiver(first, { send, decode: (frame) => this.#decode(frame) }, now());
  }

  /** @param {import("./logic/rtp.js").Packet} packet */
  receive(packet) {
    this.heardAt = now();
    this.receiver.receive(packet, this.heardAt);
  }

  close() {
    closeCodec(this.#decoder);
    blank(this.#canvas);
  }

  /** @param {import("./logic/picture_receiver.js").Frame} frame */
  #decode({ data, key, time }) {
    if (key && this.#decoder?.state !== "configured") this.#decoder = this.#openDecoder();
    const decoder = this.#decoder;
    try {
      if (!decoder || decoder.decodeQueueSize > MOST_DECODING || (key && keyFramePixels(data) > MOST_PIXELS)) {
        throw new RangeError("more than can be decoded");
      }
      decoder.decode(new EncodedVideoChunk({ type: key ? "key" : "delta", timestamp: Math.round(time * 1000), data }));
    } catch {
      closeCodec(decoder);
      this.receiver.restart();
    }
  }

  #openDecoder() {
    const decoder = new VideoDecoder({
      output: (frame) => {
        draw(this.#canvas, frame);
        frame.close();
      },
      error: () => this.receiver.restart(),
    });
    decoder.configure({ ...VP8, optimizeForLatency: true });
    return decoder;
  }
}
