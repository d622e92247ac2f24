// Previews, encodes and sends the camera or the screen. Frames are taken from a video element by the clock: Firefox
// has no MediaStreamTrackProcessor, and a hidden page, as one that shares a screen mostly is, gets no frame callbacks.

import { blank, draw } from "./canvas.js";
import { now } from "./clock.js";
import { bytesOf, closeCodec, VP8 } from "./codecs.js";
import { PictureSender } from "./logic/picture_sender.js";

/** At a low rate a camera gives up pixels, and a screen gives up frames, so that its text stays sharp. */
const PROFILES = {
  camera: {
    bounds: { least: 100e3, start: 600e3, most: 1000e3 },
    contentHint: "motion",
    full: { pixels: 640 * 480, framerate: 25 },
    lean: { pixels: 320 * 240, framerate: 12.5 },
    leanBelow: 250e3,
  },
  screen: {
    bounds: { least: 200e3, start: 1500e3, most: 2500e3 },
    contentHint: "text",
    full: { pixels: 2560 * 1440, framerate: 10 },
    lean: { pixels: 2560 * 1440, framerate: 3 },
    leanBelow: 700e3,
  },
};
/** To configure an encoder may cost a key frame, so it follows the rate in steps. */
const RATE_STEP = 1.25;

export class OwnPicture {
  #profile;
  #canvas;
  #fail;
  #video = Object.assign(document.createElement("video"), { muted: true, playsInline: true });
  /** @type {VideoEncoder | null} */
  #encoder = null;
  #configured = "";
  #frameAt = 0;

  /**
   * @param {"camera" | "screen"} device
   * @param {import("./logic/transmission.js").Outlet} outlet
   * @param {HTMLCanvasElement} canvas
   * @param {(error: Error) => void} fail
   */
  constructor(device, outlet, canvas, fail) {
    this.#profile = PROFILES[device];
    this.#canvas = canvas;
    this.#fail = fail;
    this.sender = new PictureSender(outlet, this.#profile.bounds);
  }

  /** @param {MediaStreamTrack | null} track */
  watch(track) {
    this.#video.srcObject = track && new MediaStream([track]);
    if (!track) return blank(this.#canvas);
    this.#video.play().catch((error) => error.name === "AbortError" || this.#fail(error));
  }

  /** @param {{sending: boolean, queued: boolean, blocked: boolean}} uplink */
  advance({ sending, queued, blocked }) {
    if (!this.#video.srcObject) return;
    const time = now();
    if (sending) this.sender.advance(queued, time);
    if (time < this.#frameAt || this.#video.readyState < HTMLMediaElement.HAVE_CURRENT_DATA) return;
    if (sending && (blocked || this.sender.busy || (this.#encoder?.encodeQueueSize ?? 0) > 1)) return;
    const config = this.#config();
    this.#frameAt = Math.max(time, this.#frameAt + 1000 / config.framerate);
    const frame = this.#grab(time);
    if (!frame) return;
    try {
      if (this.#canvas.isConnected && !document.hidden) draw(this.#canvas, frame);
      if (sending) this.#encode(frame, config, time);
    } finally {
      frame.close();
    }
  }

  stop() {
    closeCodec(this.#encoder);
    this.#encoder = null;
    this.#configured = "";
    this.sender.stop(now());
  }

  /** @param {number} time */
  #grab(time) {
    try {
      return new VideoFrame(this.#video, { timestamp: Math.round((time - performance.timeOrigin) * 1000) });
    } catch (error) {
      // An element can be ready a moment before it has a frame.
      if (/** @type {Error} */ (error).name !== "InvalidStateError") this.#fail(/** @type {Error} */ (error));
      return null;
    }
  }

  #config() {
    const { bounds, contentHint, full, lean, leanBelow } = this.#profile;
    const steps = Math.round(Math.log(bounds.most / this.sender.rate.bits) / Math.log(RATE_STEP));
    const bitrate = Math.round(bounds.most / RATE_STEP ** steps);
    const { pixels, framerate } = bitrate < leanBelow ? lean : full;
    const { videoWidth, videoHeight } = this.#video;
    const scale = Math.min(1, Math.sqrt(pixels / (videoWidth * videoHeight)));
    const [width, height] = [videoWidth, videoHeight].map((side) => Math.max(2, (side * scale) & ~1));
    return { ...VP8, width, height, bitrate, framerate, contentHint };
  }

  /**
   * @param {VideoFrame} frame
   * @param {VideoEncoderConfig} config
   * @param {number} time
   */
  #encode(frame, config, time) {
    this.#encoder ??= new VideoEncoder({
      output: (chunk) => this.sender.send(bytesOf(chunk), chunk.timestamp / 1000, now()),
      error: this.#fail,
    });
    if (this.#encoder.state === "closed") return;
    if (this.#configured !== JSON.stringify(config)) this.#encoder.configure({ ...config, latencyMode: "realtime" });
    this.#configured = JSON.stringify(config);
    this.#encoder.encode(frame, { keyFrame: this.sender.claimKey(time) });
  }
}
