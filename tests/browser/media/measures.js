// What tests/bench/talk_bench.py does in the browser.

import { fakeMicrophone, join, median, report, sleep, until } from "./rig.js";

const BEAT_SECONDS = 0.7, HUM = 0.08, BURST = 0.6;
const TAP = `registerProcessor("tap", class extends AudioWorkletProcessor {
  rows = [];
  process(inputs) {
    this.rows.push(inputs.map(([samples = []]) => samples.reduce((peak, s) => Math.max(peak, Math.abs(s)), 0)));
    if (this.rows.length === 32) this.port.postMessage(this.rows.splice(0));
    return true;
  }
});`;

// Everyone shares one AudioContext, so that one clock times them all. The speaker hums, with a burst on each beat.
async function meet({ speaker: own, listener: guest }) {
  const context = new AudioContext({ latencyHint: "interactive" });
  window.AudioContext = function () { return context; };
  const [speaker, listener] = [await join(own, "speaker"), await join(guest, "listener")];
  const buzz = new OscillatorNode(context, { frequency: 150, type: "triangle" });
  const voice = new GainNode(context, { gain: HUM }), mouth = fakeMicrophone(context);
  for (let time = 0; time < 200; time += BEAT_SECONDS + 0.003) {
    voice.gain.setValueAtTime(BURST, time).setValueAtTime(HUM, time + 0.05);
  }
  buzz.connect(voice).connect(mouth);
  buzz.start();
  await speaker.media.turnOn("microphone");
  await until("the speaker to be heard", () => listener.media.speaking.size);
  return { context, speaker, listener, voice, mouth };
}

// Notes the peak of each node in each block of samples. Times are in milliseconds of that record.
async function record(context, nodes) {
  await context.audioWorklet.addModule(URL.createObjectURL(new Blob([TAP], { type: "text/javascript" })));
  const tap = new AudioWorkletNode(context, "tap", { numberOfInputs: nodes.length, numberOfOutputs: 0 });
  const rows = [], blockMs = 128000 / context.sampleRate;
  nodes.forEach((node, input) => node.connect(tap, 0, input));
  tap.port.onmessage = ({ data }) => rows.push(...data);
  // The runs of blocks in which a node is quieter than a level.
  const quiet = (input, level) => rows.reduce((runs, row, block) => {
    if (row[input] >= level) runs.push({ from: (block + 1) * blockMs, to: (block + 1) * blockMs });
    else runs.at(-1).to += blockMs;
    return runs;
  }, [{ from: 0, to: 0 }]);
  const bursts = (input) => quiet(input, BURST / 2).slice(0, -1).filter(({ from, to }) => to - from > 100)
    .map(({ to }) => to);
  const delay = (input, from, to) => {
    const spoken = bursts(0);
    return median(bursts(input).filter((time) => time >= from && time < to)
      .map((time) => time - spoken.findLast((start) => start <= time)));
  };
  return { now: () => rows.length * blockMs, quiet, delay };
}

async function throughWebRtc(stream) {
  const [near, far] = [new RTCPeerConnection(), new RTCPeerConnection()];
  near.onicecandidate = ({ candidate }) => far.addIceCandidate(candidate);
  far.onicecandidate = ({ candidate }) => near.addIceCandidate(candidate);
  near.addTrack(stream.getTracks()[0]);
  await near.setLocalDescription();
  await far.setRemoteDescription(near.localDescription);
  await far.setLocalDescription();
  await near.setRemoteDescription(far.localDescription);
  await until("WebRTC to connect", () => far.connectionState === "connected");
  const heard = new MediaStream([far.getReceivers()[0].track]);
  // Chromium decodes only a track that an element plays.
  window.kept = [near, far, Object.assign(new Audio(), { srcObject: heard, muted: true, autoplay: true })];
  return heard;
}

export async function delay({ seconds, ...hosts }) {
  const { context, listener, voice, mouth } = await meet(hosts);
  const taps = [await throughWebRtc(mouth.stream), mouth.stream].map((s) => context.createMediaStreamSource(s));
  const tape = await record(context, [voice, listener.mixer, ...taps]);
  await sleep(4000);
  const start = tape.now();
  await sleep(1000 * seconds);
  const stall = tape.now();
  listener.held = [];
  await sleep(500);
  for (const message of listener.held) listener.media.receive(message);
  listener.held = null;
  const end = tape.now();
  await until("five seconds of sound", () => tape.now() > end + 5000);
  // WebRTC's sound is tapped through a track, which its loudspeaker does not need. What a bare track takes is let off.
  const between = (from, to) => (
    { ours: tape.delay(1, from, to), webrtc: tape.delay(2, from, to), track: tape.delay(3, from, to) });
  return { steady: between(start, stall), stalled: between(end, end + 1000), after: between(end + 4000, end + 5000) };
}

export async function gaps({ seconds, ...hosts }) {
  const { context, listener } = await meet(hosts);
  const tape = await record(context, [listener.mixer]);
  await report({});
  await until("the speech to end", () => tape.now() > 1000 * (seconds + 1));
  const long = tape.quiet(0, HUM / 2).filter(({ from, to }) => to - from > 60);
  const spoilt = (second) => long.some(({ from, to }) => from < 1000 * (second + 1) && to > 1000 * second);
  return { whole: Array.from({ length: seconds }, (_, index) => spoilt(index + 1)).filter((bad) => !bad).length };
}

// Stands in for the camera, with a scene that takes all the bits that it is given.
function busyCamera() {
  const canvas = Object.assign(document.createElement("canvas"), { width: 640, height: 360 });
  const pen = canvas.getContext("2d");
  setInterval(() => {
    for (let patch = 0; patch < 60; patch++) {
      pen.fillStyle = `hsl(${360 * Math.random()} 50% ${100 * Math.random()}%)`;
      pen.fillRect(640 * Math.random(), 360 * Math.random(), 20, 20);
    }
  }, 40);
  navigator.mediaDevices.getUserMedia = async () => canvas.captureStream();
}

// A frame counts as shown if it is on the canvas at a refresh of the display.
export async function frames({ seconds, speaker: own, listener: guest }) {
  const [speaker, listener] = [await join(own, "speaker"), await join(guest, "listener")];
  const canvas = listener.media.picture(await until("the speaker", () => listener.people.get("speaker")), "video");
  busyCamera();
  await speaker.media.turnOn("camera");
  await until("the picture", () => canvas.hasAttribute("data-live"));
  await report({});
  await sleep(1000);
  const counts = { encoded: 0, drawn: 0, shown: 0 }, { encode } = VideoEncoder.prototype, pen = canvas.getContext("2d");
  let drawnAtRefresh = 0;
  VideoEncoder.prototype.encode = function (...parameters) {
    counts.encoded++;
    encode.apply(this, parameters);
  };
  pen.drawImage = (...parameters) => {
    counts.drawn++;
    CanvasRenderingContext2D.prototype.drawImage.apply(pen, parameters);
  };
  (function refresh() {
    counts.shown += counts.drawn > drawnAtRefresh;
    drawnAtRefresh = counts.drawn;
    requestAnimationFrame(refresh);
  })();
  speaker.sent.length = 0;
  await sleep(1000 * seconds);
  return { ...counts, bits: (8 * speaker.sent.reduce((sum, { bytes }) => sum + bytes, 0)) / seconds };
}
