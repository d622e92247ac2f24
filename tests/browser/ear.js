// Listens to what a meeting's page sends to the loudspeaker, and counts the media that reaches it.
// It runs before the page makes its AudioContext.

const LOOK_MS = 40;
const QUIETEST_DECIBELS = -70;
/** A tone stands this far above the spectrum beside it. A click, which is broad, does not. */
const CLEAR_DECIBELS = 20;
const BESIDE_HERTZ = 90;

const ear = (window.ear = { packets: 0, looks: 0, tones: [], counts: [] });

/** Starts afresh, listening for these tones, in hertz. */
ear.listenFor = (tones) => void Object.assign(ear, { looks: 0, tones, counts: tones.map(() => 0) });

/** The tones that have sounded since, or null until it has listened for a second. */
ear.heard = () => (ear.looks * LOOK_MS < 1000 ? null : ear.tones.filter((_, index) => ear.counts[index] >= 2));

function look(analyser) {
  const spectrum = new window.Float32Array(analyser.frequencyBinCount);
  analyser.getFloatFrequencyData(spectrum);
  const level = (hertz) => spectrum[Math.round(hertz * analyser.fftSize / analyser.context.sampleRate)];
  ear.looks++;
  ear.tones.forEach((tone, index) => {
    const beside = Math.max(level(tone - BESIDE_HERTZ), level(tone + BESIDE_HERTZ));
    ear.counts[index] += level(tone) > QUIETEST_DECIBELS && level(tone) - beside > CLEAR_DECIBELS;
  });
}

const connect = window.AudioNode.prototype.connect;
window.AudioNode.prototype.connect = function (target, ...rest) {
  if (target instanceof window.AudioDestinationNode) {
    const analyser = new window.AnalyserNode(this.context, { fftSize: 4096, smoothingTimeConstant: 0 });
    connect.call(this, analyser);
    window.setInterval(() => look(analyser), LOOK_MS);
  }
  return connect.call(this, target, ...rest);
};

window.WebSocket = class extends window.WebSocket {
  constructor(url) {
    super(url);
    this.addEventListener("message", ({ data }) => (ear.packets += typeof data !== "string"));
  }
};
