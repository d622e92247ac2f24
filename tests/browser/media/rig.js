// Runs the meeting's media in a real browser, with no page around it. The URL's fragment names a scenario and its
// settings, and what the scenario returns is reported to the web server.

import { Media } from "/media/media.js";

export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
export const median = (values) => [...values].sort((a, b) => a - b)[values.length >> 1];

export function report(result) {
  return fetch("/result", { headers: { "X-Result": encodeURIComponent(JSON.stringify(result)) } });
}

export async function until(what, condition) {
  for (const end = performance.now() + 60000; performance.now() < end; await sleep(20)) {
    const value = condition();
    if (value) return value;
  }
  throw new Error(`waited in vain for ${what}`);
}

// Each mixer that is connected to a loudspeaker, in order.
export const mixers = [];
const { connect } = AudioNode.prototype;
AudioNode.prototype.connect = function (target, ...rest) {
  if (target instanceof AudioDestinationNode && this instanceof AudioWorkletNode) mixers.push(this);
  return connect.call(this, target, ...rest);
};

// `send` may be set later. `sent` keeps the start of each message.
export async function person() {
  const self = { sent: [], send: () => {}, backlog: () => 0 };
  self.media = new Media({
    send(message) {
      self.sent.push({ stream: message[0], feedback: message[1], type: message[5], bytes: message.length - 4 });
      self.send(message);
    },
    backlog: () => self.backlog(),
    changed() {},
    failed: (device, sentence) => report({ error: sentence }),
  });
  const index = mixers.length;
  self.media.wake();
  self.mixer = await until("a mixer", () => mixers[index]);
  await until("the sound card", () => self.mixer.context.state === "running");
  return self;
}

// Joins at a real host. While `held` is a list, media gathers in it, as behind a stalled connection.
export async function join({ path, link }, name) {
  const self = Object.assign(await person(), { people: new Map(), held: null });
  const socket = Object.assign(new WebSocket(`ws://${location.host}${path}`), { binaryType: "arraybuffer" });
  const tell = (message) => socket.send(JSON.stringify(message));
  const secret = Array.from({ length: 64 }, () => Math.floor(Math.random() * 16).toString(16)).join("");
  socket.onopen = () => tell({ type: "hello", link, secret, name });
  socket.onmessage = ({ data }) => {
    if (typeof data !== "string") return self.held ? self.held.push(data) : self.media.receive(data);
    const message = JSON.parse(data);
    if (message.type === "over") report({ error: message.reason });
    if (message.type === "you") self.media.sending = message.status === "enabled";
    if (message.type !== "people") return;
    for (const row of message.people) self.people.set(row.name, row.id);
    tell({ type: "show", video: [...self.people.values()], screen: [...self.people.values()] });
  };
  Object.assign(self, { send: (message) => socket.send(message), backlog: () => socket.bufferedAmount });
  await until(`${name} to be admitted`, () => self.media.sending);
  return self;
}

// A function that gives the frequency of the tone that someone's loudspeaker plays, or 0 in silence.
export function ear({ mixer }) {
  const analyser = new AnalyserNode(mixer.context, { fftSize: 4096, smoothingTimeConstant: 0 });
  const spectrum = new Float32Array(analyser.frequencyBinCount);
  mixer.connect(analyser);
  return () => {
    analyser.getFloatFrequencyData(spectrum);
    const peak = Math.max(...spectrum);
    return peak > -60 ? (spectrum.indexOf(peak) * mixer.context.sampleRate) / analyser.fftSize : 0;
  };
}

// Stands in for the microphone. What is connected to the node that it returns is spoken.
export function fakeMicrophone(context) {
  const mouth = new MediaStreamAudioDestinationNode(context, { channelCount: 1 });
  const real = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
  navigator.mediaDevices.getUserMedia = async (wanted) => (wanted.audio ? mouth.stream.clone() : real(wanted));
  return mouth;
}

export function speakTone({ mixer: { context } }, frequency) {
  const tone = new OscillatorNode(context, { frequency });
  const volume = new GainNode(context, { gain: 0.3 });
  tone.connect(volume).connect(fakeMicrophone(context));
  tone.start();
  return volume.gain;
}

// Stands in for the screen: a page of small print, which then stays still.
export function fakeScreen() {
  const canvas = Object.assign(document.createElement("canvas"), { width: 1280, height: 720 });
  const pen = canvas.getContext("2d");
  navigator.mediaDevices.getDisplayMedia = async () => {
    const stream = canvas.captureStream();
    pen.fillStyle = "white";
    pen.fillRect(0, 0, canvas.width, canvas.height);
    Object.assign(pen, { fillStyle: "black", font: "12px sans-serif" });
    for (let y = 16; y < 720; y += 18) pen.fillText(`${y ** 5} receivers share one link. `.repeat(4), 8, y);
    return stream;
  };
  return canvas;
}

export const pixelsOf = (canvas) => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;

addEventListener("error", ({ message }) => report({ error: message }));
addEventListener("unhandledrejection", ({ reason }) => report({ error: `${reason}\n${reason.stack}` }));
const { file, scenario, settings } = JSON.parse(decodeURIComponent(location.hash.slice(1)));
import(`./${file}`).then((module) => module[scenario](settings)).then(report);
