// Someone else's voice, from its packets to the sound card.

import { now } from "./clock.js";
import { closeCodec, OPUS } from "./codecs.js";
import { VoiceReceiver } from "./logic/voice_receiver.js";

const MOST_DECODING = 100;

export class Voice {
  heardAt = now();
  #play;
  /** @type {AudioDecoder | null} */
  #decoder = null;
  /** @type {number[]} the times of the packets inside the decoder, whose own times know no loss */
  #decoding = [];

  /**
   * @param {import("./logic/rtp.js").Packet} first
   * @param {(feedback: Uint8Array) => void} send
   * @param {(samples: Float32Array<ArrayBuffer>, time: number) => void} play
   */
  constructor(first, send, play) {
    this.#play = play;
    this.receiver = new VoiceReceiver(first, { send, decode: (data, time) => this.#decode(data, time) }, now());
  }

  /** @param {import("./logic/rtp.js").Packet} packet */
  receive(packet) {
    this.heardAt = now();
    this.receiver.receive(packet, this.heardAt);
  }

  close() {
    closeCodec(this.#decoder);
  }

  /**
   * @param {Uint8Array} data
   * @param {number} time
   */
  #decode(data, time) {
    if (this.#decoding.length >= MOST_DECODING) this.close();
    if (this.#decoder?.state !== "configured") {
      // A bad packet closes its decoder, and is concealed like a lost one.
      this.#decoder = new AudioDecoder({ output: (sound) => this.#output(sound), error: () => {} });
      this.#decoder.configure(OPUS);
      this.#decoding = [];
    }
    this.#decoding.push(time);
    this.#decoder.decode(new EncodedAudioChunk({ type: "key", timestamp: Math.round(time * 1000), data }));
  }

  /** @param {AudioData} sound */
  #output(sound) {
    const samples = new Float32Array(sound.numberOfFrames);
    sound.copyTo(samples, { planeIndex: 0, format: "f32-planar" });
    sound.close();
    const time = this.#decoding.shift();
    if (time !== undefined) this.#play(samples, time);
  }
}
