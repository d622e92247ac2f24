// A picture from its sender to its receivers' decoders, with a codec whose frames say what they are.

import assert from "node:assert/strict";
import { test } from "node:test";
import { PictureReceiver } from "../../../apps/meeting/page/media/logic/picture_receiver.js";
import { PictureSender } from "../../../apps/meeting/page/media/logic/picture_sender.js";
import { isRtcp, readRtcp } from "../../../apps/meeting/page/media/logic/rtcp.js";
import { readRtp, readVp8 } from "../../../apps/meeting/page/media/logic/rtp.js";
import { Uplink } from "../../../apps/meeting/page/media/logic/uplink.js";
import { World } from "./world.js";

const BOUNDS = { least: 100e3, start: 1000e3, most: 1000e3 };

class Show extends World {
  frames = [];
  viewers = [];
  queued = false;
  keyWeight = 5;

  constructor() {
    super();
    this.wire = this.path((bytes) => this.viewers.forEach(({ forth }) => forth.send(bytes)));
    // Sequence numbers and timestamps start just before they wrap.
    this.sender = new PictureSender({ send: this.wire.send, random: () => 0.9999, name: "a" }, BOUNDS);
    this.every(10, () => this.sender.advance(this.queued, this.now));
    this.every(40, () => {
      if (this.sender.busy) return;
      const key = this.sender.claimKey(this.now);
      const data = new Uint8Array((this.sender.rate.bits / 200) * (key ? this.keyWeight : 1)).map((_, at) => at);
      data.set([key ? 0 : 1, this.frames.length >> 8, this.frames.length]);
      this.frames.push({ data, key, at: this.now });
      this.sender.send(data, this.now, this.now);
    });
  }

  // Every viewer checks that its decoder is given only whole frames that it can decode.
  view(settings = {}) {
    const viewer = { shown: [] };
    const decode = ({ data, key }) => {
      const number = (data[1] << 8) | data[2];
      assert.equal(Buffer.compare(data, this.frames[number].data), 0);
      assert.ok(key || number === viewer.shown.at(-1).number + 1, `frame ${number} lacks the one before it`);
      viewer.shown.push({ number, at: this.now, delay: this.now - this.frames[number].at });
    };
    viewer.back = this.path((bytes) => readRtcp(bytes).forEach((control) => this.sender.hear(control, this.now)),
      { loss: settings.loss ?? 0 });
    viewer.forth = this.path((bytes) => {
      if (isRtcp(bytes)) return;
      viewer.receiver ??= new PictureReceiver(readRtp(bytes), { send: viewer.back.send, decode }, this.now);
      viewer.receiver.receive(readRtp(bytes), this.now);
    }, settings);
    viewer.said = (kind) => viewer.back.sent.flatMap(({ bytes }) => readRtcp(bytes)).filter((c) => c.kind === kind);
    viewer.current = () => viewer.shown.at(-1).number >= this.frames.length - 12;
    this.every(10, () => viewer.receiver?.advance(this.now));
    this.viewers.push(viewer);
    return viewer;
  }
}

test("a clean path brings every frame, soon, in packets that fit, and asks for nothing", () => {
  const show = new Show(), viewer = show.view();
  show.wait(8000);
  assert.ok(viewer.shown.length >= show.frames.length - 1 && viewer.shown.at(-1).delay <= 30);
  assert.ok(show.wire.sent.every(({ bytes }) => bytes.length <= 1100));
  assert.deepEqual([...viewer.said("nack"), ...viewer.said("pli")], []);
});

test("packets that only overtake each other are not asked for", () => {
  const show = new Show(), viewer = show.view({ jitter: 30 });
  show.wait(8000);
  assert.ok(viewer.current());
  assert.deepEqual([...viewer.said("nack"), ...viewer.said("pli")], []);
});

test("at 2% loss each way, repair keeps 98% of frames on view for a refresh, with no key frame", () => {
  const show = new Show(), viewer = show.view({ jitter: 30 });
  show.wait(500);
  viewer.forth.loss = viewer.back.loss = 0.02;
  show.wait(30000);
  const seen = viewer.shown.filter(({ at }, index) => viewer.shown[index + 1]?.at - at >= 17);
  assert.ok(seen.length >= 0.98 * show.frames.length, `${seen.length} of ${show.frames.length}`);
  assert.equal(viewer.said("pli").length, 0);
});

test("a key frame is asked for once repair has failed", () => {
  const show = new Show(), viewer = show.view();
  show.wait(2000);
  const doomed = (readRtp(show.wire.sent.findLast(({ bytes }) => !isRtcp(bytes)).bytes).sequence + 9) & 0xffff;
  viewer.forth.drops = (bytes) => readRtp(bytes).sequence === doomed;
  show.wait(600);
  assert.ok(viewer.said("nack").length > 2 && viewer.said("pli").length === 0);
  show.wait(800);
  assert.ok(viewer.said("pli").length === 1 && viewer.current());
});

test("a late arrival, a failed decoder and a long outage each get a key frame", () => {
  const show = new Show();
  show.wait(1500);
  const viewer = show.view();
  const outage = () => (viewer.forth.drops = ((end) => () => show.now < end)(show.now + 1500));
  for (const [asked, mishap] of [() => {}, () => viewer.receiver.restart(), outage].entries()) {
    mishap();
    show.wait(2200);
    assert.ok(viewer.said("pli").length === asked + 1 && viewer.current());
  }
});

test("a key frame that takes seconds to send is waited for", () => {
  const show = new Show(), viewer = show.view();
  show.keyWeight = 150;
  show.wait(5000);
  assert.ok(viewer.current() && viewer.said("pli").length === 0);
});

test("a picture that its host holds back until a key frame reports no loss", () => {
  const show = new Show(), viewer = show.view();
  show.wait(9600);
  let held = true;
  viewer.forth.drops = (bytes) => (held &&= isRtcp(bytes) || !readVp8(readRtp(bytes).payload).key);
  show.wait(6000);
  assert.ok(viewer.current() && viewer.said("report").every(({ loss }) => loss === 0));
  assert.deepEqual([...viewer.said("nack"), ...viewer.said("pli")], []);
});

test("endless requests get a key frame a second and a bounded rate, and the picture goes on", () => {
  const show = new Show(), viewer = show.view();
  show.wait(2000);
  show.every(5, () => {
    const packets = show.wire.sent.slice(-300).filter(({ bytes }) => !isRtcp(bytes)).map(({ bytes }) => readRtp(bytes));
    show.sender.hear({ kind: "nack", about: packets[0].ssrc, sequences: packets.map((p) => p.sequence) }, show.now);
    show.sender.hear({ kind: "pli", about: packets[0].ssrc }, show.now);
  });
  show.wait(4000);
  const bits = 8 * show.wire.sent.filter(({ at }) => at > 2000).reduce((sum, { bytes }) => sum + bytes.length, 0);
  assert.ok(bits / 4 <= 2.6 * BOUNDS.most && show.frames.filter(({ key }) => key).length <= 5);
  assert.ok(viewer.current() && viewer.shown.filter(({ at }) => at > 2000).length >= 50);
});

test("the rate falls until a narrow path carries it, and comes back when that widens", () => {
  const show = new Show(), viewer = show.view();
  let capacity = 400e3, credit = 0;
  show.every(1, () => (credit = Math.min(capacity / 8 / 5, credit + capacity / 8000)));
  viewer.forth.drops = (bytes) => credit < bytes.length || !(credit -= bytes.length);
  show.wait(15000);
  const before = { shown: viewer.shown.length, made: show.frames.length };
  show.wait(30000);
  assert.ok(show.sender.rate.bits < 1.3 * capacity, `${show.sender.rate.bits}`);
  const share = (viewer.shown.length - before.shown) / (show.frames.length - before.made);
  assert.ok(share > 0.8, `${share}`);
  capacity = 10e6;
  show.wait(25000);
  assert.equal(show.sender.rate.bits, BOUNDS.most);
});

test("the rate falls while round trips to the host have grown", () => {
  const show = new Show(), uplink = new Uplink();
  let trip = 300;
  show.every(1000, () => uplink.noteRoundTrip(trip, show.now));
  show.every(10, () => (show.queued = uplink.judge(show.now).queued));
  show.wait(5000);
  assert.equal(show.sender.rate.bits, BOUNDS.most, "a long path is not a full one");
  trip = 700;
  show.wait(4000);
  assert.ok(show.sender.rate.bits < BOUNDS.most / 2 && uplink.judge(show.now).poor);
});

test("whatever the path does, a decoder is never given a broken frame, and the picture comes back", () => {
  const show = new Show(), viewer = show.view();
  for (let round = 0; round < 40; round++) {
    Object.assign(viewer.forth, { loss: show.random() ** 3, jitter: 400 * show.random() ** 2 });
    show.wait(700);
  }
  Object.assign(viewer.forth, { loss: 0, jitter: 0 });
  show.wait(3000);
  assert.ok(viewer.current());
});
