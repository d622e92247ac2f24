// The meeting's sound and pictures, as the rest of the page sees them. It reads and writes the binary messages of
// docs/wire/meeting.md. This folder binds the browser's devices and codecs; logic/ decides, and knows no browser.

import { now } from "./clock.js";
import { findLacks } from "./codecs.js";
import { listDevices, openDevice } from "./devices.js";
import { readRtcp } from "./logic/rtcp.js";
import { concatenate } from "./logic/rtp.js";
import { Uplink } from "./logic/uplink.js";
import { decibelsOf } from "./logic/voice_sender.js";
import { AUDIO, Others, SCREEN, VIDEO } from "./others.js";
import { OwnPicture } from "./own_picture.js";
import { OwnVoice } from "./own_voice.js";
import { SoundCard } from "./sound_card.js";

const HEADER_BYTES = 4;
const DATA = 0, FEEDBACK = 1;
const SELF = 0;
const TICK_MS = 10;
const SPEECH = { decibels: -45, lingerMs: 500 };
const METER_DECIBELS = 60;
/** With this many bytes unsent, no more frames are taken. With the larger, speech would come too late to be of use. */
const BACKLOG = { pictures: 32e3, sound: 128e3 };

/** @typedef {import("./devices.js").Device} Device */
/**
 * @typedef {object} Callbacks
 * @property {(message: Uint8Array<ArrayBuffer>) => void} send
 * @property {() => number} backlog the bytes that have been sent and have not left
 * @property {() => void} changed `speaking`, `quality`, `blocked` or `isOn` has
 * @property {(device: Device, sentence: string) => void} failed the device has gone off by itself
 */

export class Media {
  static lacks = findLacks;
  static devices = listDevices;

  /** The microphone's, from 0 to 1. */
  level = 0;
  /** @type {Set<number>} people's ids, and 0 for oneself */
  speaking = new Set();
  /** @type {"good" | "poor"} */
  quality = "good";
  /** The browser plays nothing until `wake` is called in a click. */
  blocked = false;

  #callbacks;
  #own;
  #previews = { video: document.createElement("canvas"), screen: document.createElement("canvas") };
  /** @type {Map<Device, MediaStreamTrack>} */
  #tracks = new Map();
  /** Counts each device's turns on and off, so that one that opens late can tell that it is no longer wanted. */
  #turns = { microphone: 0, camera: 0, screen: 0 };
  /** @type {SoundCard | null} */
  #card = null;
  #able = { sound: false, pictures: false };
  #lacks = findLacks();
  #sending = false;
  #uplink = new Uplink();
  /** @type {Map<number, number>} */
  #spokeAt = new Map();
  #hasHeard = false;
  #tickedAt = 0;
  #timer = setInterval(() => this.#tick(), TICK_MS);
  #others = new Others({
    send: (stream, id, feedback) => this.#send(stream, FEEDBACK, id, feedback),
    play: (id, samples, time) => this.#play(id, samples, time),
    silence: (id) => this.#card?.forget(id),
  });

  /** @param {Callbacks} callbacks */
  constructor(callbacks) {
    this.#callbacks = callbacks;
    this.#lacks.then(({ sound, pictures }) => (this.#able = { sound: !sound, pictures: !pictures }));
    const name = Math.random().toString(36).slice(2);
    /** @type {(stream: number) => import("./logic/transmission.js").Outlet} */
    const outlet = (stream) => ({ send: (bytes) => this.#send(stream, DATA, SELF, bytes), random: Math.random, name });
    /** @type {(device: Device) => (error: Error) => void} */
    const fail = (device) => (error) => this.#fail(device, `The browser cannot send your ${device}: ${error.message}`);
    this.#own = {
      microphone: new OwnVoice(outlet(AUDIO), fail("microphone")),
      camera: new OwnPicture("camera", outlet(VIDEO), this.#previews.video, fail("camera")),
      screen: new OwnPicture("screen", outlet(SCREEN), this.#previews.screen, fail("screen")),
    };
  }

  /** While this is false, devices that are on feed only the meter and the previews. */
  get sending() {
    return this.#sending;
  }

  set sending(sending) {
    if (!sending) for (const own of Object.values(this.#own)) own.stop();
    this.#sending = sending;
  }

  wake() {
    this.#openCard()?.wake();
  }

  /**
   * Rejects with an error whose message is a sentence for the user.
   * @param {Device} device
   * @param {string} [id] one of `Media.devices()`
   */
  async turnOn(device, id) {
    this.wake();
    // A phone opens one camera at a time.
    if (device !== "screen") this.turnOff(device);
    const turn = ++this.#turns[device];
    const lack = (await this.#lacks)[device === "microphone" ? "sound" : "pictures"];
    if (lack) throw new Error(lack);
    const track = await openDevice(device, id);
    if (!track || turn !== this.#turns[device]) return track?.stop();
    track.onended = () => device === "screen" ? this.turnOff(device)
      : this.#fail(device, `Your ${device} has stopped. It may have been unplugged.`);
    this.#attach(device, track);
    this.wake(); // A page that captures may play without a click.
  }

  /** @param {Device} device */
  turnOff(device) {
    this.#turns[device]++;
    if (this.isOn(device)) this.#attach(device, null);
  }

  /** @param {Device} device */
  isOn(device) {
    return this.#tracks.has(device);
  }

  /** @param {string} id */
  async useSpeaker(id) {
    await this.#openCard()?.useSpeaker(id).catch((cause) => {
      throw new Error("That speaker cannot be used. Choose another.", { cause });
    });
  }

  /** @param {ArrayBuffer} message */
  receive(message) {
    if (message.byteLength <= HEADER_BYTES) return;
    const [stream, kind, high, low] = new Uint8Array(message, 0, HEADER_BYTES);
    const id = (high << 8) | low, bytes = new Uint8Array(message, HEADER_BYTES);
    if (stream > SCREEN || !this.#able[stream === AUDIO ? "sound" : "pictures"]) return;
    if (kind === DATA && id !== SELF) this.#others.receive(id, stream, bytes);
    if (kind !== FEEDBACK || !this.#sending) return;
    const { sender } = [this.#own.microphone, this.#own.camera, this.#own.screen][stream];
    for (const control of readRtcp(bytes)) sender.hear(control, now());
  }

  /**
   * The same canvas each time, until that person is forgotten.
   * @param {number} id a person's, or 0 for one's own preview
   * @param {"video" | "screen"} stream
   */
  picture(id, stream) {
    return id === SELF ? this.#previews[stream] : this.#others.canvas(id, stream === "video" ? VIDEO : SCREEN);
  }

  /** @param {number} id */
  forget(id) {
    this.#others.forget(id);
    this.#spokeAt.delete(id);
  }

  /** For a new connection, on which ids mean other people. Devices stay as they are. */
  reset() {
    this.#others.forgetAll();
    this.#spokeAt.clear();
    this.#uplink = new Uplink();
  }

  /** @param {number} milliseconds to the host and back, measured every second or two */
  noteRoundTrip(milliseconds) {
    this.#uplink.noteRoundTrip(milliseconds, now());
  }

  close() {
    for (const device of /** @type {Device[]} */ (Object.keys(this.#turns))) this.turnOff(device);
    this.reset();
    clearInterval(this.#timer);
    this.#card?.close();
    this.#card = null;
  }

  #openCard() {
    if (this.#card || !("AudioWorkletNode" in globalThis)) return this.#card;
    const card = (this.#card = new SoundCard((samples, time) => this.#captured(samples, time)));
    card.ready.catch((error) => this.#card === card
      && this.#fail("microphone", `Sound could not be started (${error.message}). Reload the page.`));
    return card;
  }

  /**
   * @param {Device} device
   * @param {MediaStreamTrack | null} track
   */
  #attach(device, track) {
    this.#tracks.get(device)?.stop();
    this.#own[device].stop();
    if (track) this.#tracks.set(device, track);
    else this.#tracks.delete(device);
    if (device === "microphone") {
      this.#card?.listenTo(track);
      this.level = 0;
    } else {
      this.#own[device].watch(track);
    }
    this.#callbacks.changed();
  }

  /**
   * @param {Device} device
   * @param {string} sentence
   */
  #fail(device, sentence) {
    this.turnOff(device);
    this.#callbacks.failed(device, sentence);
  }

  /**
   * @param {number} stream
   * @param {number} kind
   * @param {number} id
   * @param {Uint8Array} packet
   */
  #send(stream, kind, id, packet) {
    this.#callbacks.send(concatenate([[stream, kind, id >> 8, id & 0xff], packet]));
  }

  /**
   * @param {Float32Array<ArrayBuffer>} samples
   * @param {number} time
   */
  #captured(samples, time) {
    if (this.isOn("microphone")) {
      const decibels = decibelsOf(samples);
      this.level = Math.min(1, Math.max(0, 1 + decibels / METER_DECIBELS, 0.9 * this.level));
      if (this.#sending && this.#callbacks.backlog() < BACKLOG.sound) {
        if (decibels > SPEECH.decibels) this.#spokeAt.set(SELF, now());
        this.#own.microphone.take(samples, time, decibels);
      }
    }
    // A hidden page's timers are slowed, and the sound card is not.
    if (now() - this.#tickedAt > 1.5 * TICK_MS) this.#tick();
  }

  /**
   * @param {number} id
   * @param {Float32Array<ArrayBuffer>} samples
   * @param {number} time
   */
  #play(id, samples, time) {
    if (decibelsOf(samples) > SPEECH.decibels) this.#spokeAt.set(id, now());
    this.#hasHeard = true;
    this.#openCard()?.play(id, samples, time);
  }

  #tick() {
    const time = (this.#tickedAt = now());
    const { queued, poor } = this.#uplink.judge(time);
    const blocked = this.#callbacks.backlog() > BACKLOG.pictures;
    this.#others.advance();
    for (const own of [this.#own.camera, this.#own.screen]) {
      own.advance({ sending: this.#sending, queued: queued || blocked, blocked });
    }
    for (const [id, at] of this.#spokeAt) if (time - at > SPEECH.lingerMs) this.#spokeAt.delete(id);
    this.#publish(poor || this.#others.lossy ? "poor" : "good");
  }

  /** @param {"good" | "poor"} quality */
  #publish(quality) {
    const speaking = [...this.#spokeAt.keys()];
    const blocked = this.#hasHeard && this.#card?.running === false;
    const same = speaking.length === this.speaking.size && speaking.every((id) => this.speaking.has(id));
    if (same && quality === this.quality && blocked === this.blocked) return;
    Object.assign(this, { speaking: new Set(speaking), quality, blocked });
    this.#callbacks.changed();
  }
}
