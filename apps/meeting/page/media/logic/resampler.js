// Converts between Opus's rate and a sound card's, with a windowed sinc.

const ZERO_CROSSINGS = 12;
const STEPS = 512;
const KERNEL = Float32Array.from({ length: ZERO_CROSSINGS * STEPS + 1 }, (_, step) => {
  const angle = (Math.PI * step) / STEPS;
  return step ? (Math.sin(angle) / angle) * Math.cos(angle / ZERO_CROSSINGS / 2) ** 2 : 1;
});

export class Resampler {
  #stride;
  #cutoff;
  #reach;
  #input = new Float32Array(8192);
  #length;
  /** Where in the input the next sample of the output lies. */
  #position;

  /**
   * @param {number} from
   * @param {number} to
   */
  constructor(from, to) {
    this.#stride = from / to;
    this.#cutoff = 0.92 * Math.min(1, to / from);
    this.#reach = from === to ? 0 : ZERO_CROSSINGS / this.#cutoff;
    this.#length = this.#position = Math.ceil(this.#reach);
  }

  /** @param {Float32Array} samples a short block; read all that can be read before writing another */
  write(samples) {
    const spent = Math.floor(this.#position - this.#reach);
    if (spent > 0) {
      this.#input.copyWithin(0, spent, this.#length);
      this.#length -= spent;
      this.#position -= spent;
    }
    this.#input.set(samples, this.#length);
    this.#length += samples.length;
  }

  /**
   * @param {Float32Array} output
   * @returns {boolean} false if too little has been written to fill it
   */
  read(output) {
    if (this.#position + (output.length - 1) * this.#stride + this.#reach >= this.#length) return false;
    for (let at = 0; at < output.length; at++, this.#position += this.#stride) {
      output[at] = this.#reach ? this.#interpolate() : this.#input[this.#position];
    }
    return true;
  }

  #interpolate() {
    const position = this.#position, scale = this.#cutoff * STEPS;
    let sum = 0;
    for (let at = Math.ceil(position - this.#reach); at < position + this.#reach; at++) {
      sum += this.#input[at] * KERNEL[Math.round(Math.abs(at - position) * scale)];
    }
    return sum * this.#cutoff;
  }
}
