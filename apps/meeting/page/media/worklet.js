// The sound card's thread: cuts the microphone into frames, and mixes the others' voices.

import { Playout, RATE } from "./logic/playout.js";
import { Resampler } from "./logic/resampler.js";

const FRAME_MS = 20;
const KNEE = 0.8;

/** TypeScript has no declarations for this scope. */
const scope = /** @type {{sampleRate: number, AudioWorkletProcessor: new () => {port: MessagePort},
  registerProcessor: (name: string, processor: unknown) => void}} */ (/** @type {unknown} */ (globalThis));

/**
 * Several loud voices at once are rounded off, not clipped.
 * @param {number} sample
 */
function limit(sample) {
  const over = Math.abs(sample) - KNEE;
  return over > 0 ? Math.sign(sample) * (KNEE + (1 - KNEE) * Math.tanh(over / (1 - KNEE))) : sample;
}

class Mixer extends scope.AudioWorkletProcessor {
  /** @type {Map<number, Playout>} */
  #voices = new Map();
  #mix = new Float32Array(128);
  #toCard = new Resampler(RATE, scope.sampleRate);
  #fromCard = new Resampler(scope.sampleRate, RATE);
  #frame = new Float32Array((RATE * FRAME_MS) / 1000);
  #time = 0;

  constructor() {
    super();
    this.port.onmessage = ({ data: { id, samples, time } }) => {
      if (!samples) return void this.#voices.delete(id);
      if (!this.#voices.has(id)) this.#voices.set(id, new Playout());
      this.#voices.get(id)?.push(samples, time);
    };
  }

  /**
   * @param {Float32Array[][]} inputs
   * @param {Float32Array[][]} outputs
   */
  process([[microphone]], [[speaker]]) {
    // Frames go on with no microphone, since they are the page's clock while it is hidden. `speaker` is still silent.
    this.#fromCard.write(microphone ?? speaker);
    if (this.#fromCard.read(this.#frame)) {
      this.port.postMessage({ samples: this.#frame, time: (this.#time += FRAME_MS) });
    }
    while (!this.#toCard.read(speaker)) {
      this.#mix.fill(0);
      for (const voice of this.#voices.values()) voice.pull(this.#mix);
      this.#toCard.write(this.#mix);
    }
    for (let at = 0; at < speaker.length; at++) speaker[at] = limit(speaker[at]);
    return true;
  }
}

scope.registerProcessor("mixer", Mixer);
