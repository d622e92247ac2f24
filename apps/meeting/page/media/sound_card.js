// The page's one AudioContext, with the worklet between the microphone and the speakers. It runs at the card's own
// rate: Firefox connects a microphone to no other.

export class SoundCard {
  #context = new AudioContext({ latencyHint: "interactive" });
  /** @type {AudioWorkletNode | null} */
  #mixer = null;
  /** @type {MediaStreamAudioSourceNode | null} */
  #microphone = null;

  /** @param {(samples: Float32Array<ArrayBuffer>, time: number) => void} captured called for each frame */
  constructor(captured) {
    this.ready = this.#context.audioWorklet.addModule(new URL("worklet.js", import.meta.url)).then(() => {
      if (this.#context.state === "closed") return;
      this.#mixer = new AudioWorkletNode(this.#context, "mixer",
        { outputChannelCount: [1], channelCount: 1, channelCountMode: "explicit" });
      this.#mixer.port.onmessage = ({ data }) => captured(data.samples, data.time);
      this.#mixer.connect(this.#context.destination);
      this.#microphone?.connect(this.#mixer);
    });
  }

  get running() {
    return this.#context.state === "running";
  }

  wake() {
    this.#context.resume().catch(() => {}); // It is closed, or stays not `running`, which the page shows.
  }

  /** @param {MediaStreamTrack | null} track */
  listenTo(track) {
    this.#microphone?.disconnect();
    this.#microphone = track && this.#context.createMediaStreamSource(new MediaStream([track]));
    if (this.#mixer) this.#microphone?.connect(this.#mixer);
  }

  /**
   * @param {number} id
   * @param {Float32Array<ArrayBuffer>} samples which are given away
   * @param {number} time
   */
  play(id, samples, time) {
    if (this.running) this.#mixer?.port.postMessage({ id, samples, time }, [samples.buffer]);
  }

  /** @param {number} id */
  forget(id) {
    this.#mixer?.port.postMessage({ id });
  }

  /** @param {string} id */
  async useSpeaker(id) {
    const context = /** @type {{setSinkId?: (id: string) => Promise<void>}} */ (this.#context);
    await context.setSinkId?.(id === "default" ? "" : id);
  }

  close() {
    this.#context.close();
  }
}
