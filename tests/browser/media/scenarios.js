// What test_browser_media.py does in the browser.

import { Media } from "/media/media.js";
import { ear, fakeScreen, join, person, pixelsOf, report, sleep, speakTone, until } from "./rig.js";

const isLive = (canvas) => canvas.hasAttribute("data-live");
const near = (value, wanted, margin) => Math.abs(value - wanted) <= margin;

// Peak signal to noise ratio, in decibels, of the brightness of two pictures.
function likeness(one, other) {
  const [a, b] = [one, other].map(pixelsOf);
  let error = 0;
  const brightness = (pixels, at) => 0.25 * pixels[at] + 0.65 * pixels[at + 1] + 0.1 * pixels[at + 2];
  for (let at = 0; at < a.length; at += 4) error += (brightness(a, at) - brightness(b, at)) ** 2;
  return 10 * Math.log10((255 ** 2 * a.length) / 4 / error);
}

// Each is person 1 to the other.
async function pair() {
  const [ann, bob] = [await person(), await person()];
  for (const [from, to] of [[ann, bob], [bob, ann]]) {
    from.send = (message) => setTimeout(() => to.media.receive(message.with(3, message[1] ? 0 : 1).buffer));
  }
  return [ann, bob];
}

async function talk(ann, bob) {
  const hears = ear(bob);
  await ann.media.turnOn("microphone");
  await until("the browser's own fake microphone to move the meter", () => ann.media.level > 0.1);
  const sentUnasked = ann.sent.length;
  const volume = speakTone(ann, 440);
  await ann.media.turnOn("microphone");
  ann.media.sending = true;
  await until("the tone", () => near(hears(), 440, 15) && bob.media.speaking.has(1) && ann.media.speaking.has(0));
  await until("100 packets", () => ann.sent.length > 100);
  const packets = ann.sent.filter(({ type }) => type === 111);
  volume.value = 0;
  await until("silence", () => !hears() && !bob.media.speaking.size);
  await until("a second without a packet", ((count, since) => () => {
    if (count !== ann.sent.length) [count, since] = [ann.sent.length, performance.now()];
    return performance.now() - since > 1000;
  })());
  volume.value = 0.3;
  await until("the tone again", () => near(hears(), 440, 15));
  ann.media.turnOff("microphone");
  await until("silence again", () => !hears());
  return { sentUnasked, bits: (400 * packets.reduce((sum, { bytes }) => sum + bytes - 20, 0)) / packets.length };
}

export async function call() {
  const [ann, bob] = await pair();
  const result = { lacks: await Media.lacks(), ...(await talk(ann, bob)) };
  const [camera, screen] = ["video", "screen"].map((stream) => bob.media.picture(1, stream));
  await ann.media.turnOn("camera");
  await until("the camera", () => isLive(camera));
  bob.media.forget(1);
  await until("a key frame on request", () => isLive(bob.media.picture(1, "video")));
  ann.media.turnOff("camera");
  await until("the camera to go", () => !isLive(bob.media.picture(1, "video")));
  const page = fakeScreen(), copy = bob.media.picture(1, "screen");
  await ann.media.turnOn("screen");
  await until("sharp text", () => isLive(copy) && likeness(page, copy) > 30);
  return { ...result, camera: camera.width, screen: [copy.width, copy.height], forgotten: !isLive(screen) };
}

// A browser that knows no WebCodecs.
export async function lacking() {
  for (const name of ["AudioDecoder", "AudioEncoder", "VideoDecoder", "VideoEncoder"]) delete window[name];
  const { media } = await person();
  for (const stream of [0, 1]) media.receive(Uint8Array.of(stream, 0, 0, 1, 0x80, ...Array(11).fill(0), 16, 0).buffer);
  return { lacks: await Media.lacks(), refusal: await media.turnOn("microphone").catch(({ message }) => message) };
}

// Tells what it hears and sees of the member `player`, and goes on speaking and sharing a screen.
export async function guest({ host, frequency }) {
  const self = await join(host, "guest");
  const hears = ear(self);
  const picture = self.media.picture(await until("the player", () => self.people.get("player")), "video");
  await until("the file's tone", () => near(hears(), frequency, 15));
  await until("the file's picture", () => isLive(picture));
  speakTone(self, 1000);
  fakeScreen();
  await Promise.all([self.media.turnOn("microphone"), self.media.turnOn("screen")]);
  await report({ size: [picture.width, picture.height], colour: [...pixelsOf(picture).slice(0, 3)] });
  await sleep(120000);
}
