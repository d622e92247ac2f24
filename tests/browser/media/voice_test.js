// A voice from its sender to the loudspeaker, with a codec that passes samples on unchanged.

import assert from "node:assert/strict";
import { test } from "node:test";
import { Playout } from "../../../apps/meeting/page/media/logic/playout.js";
import { Resampler } from "../../../apps/meeting/page/media/logic/resampler.js";
import { isRtcp, readRtcp } from "../../../apps/meeting/page/media/logic/rtcp.js";
import { readRtp } from "../../../apps/meeting/page/media/logic/rtp.js";
import { VoiceReceiver } from "../../../apps/meeting/page/media/logic/voice_receiver.js";
import { decibelsOf, Gate, VoiceSender } from "../../../apps/meeting/page/media/logic/voice_sender.js";
import { World } from "./world.js";

// A hum of 137 Hz rides on a level that rises with time, so what is played tells when it was captured.
const HUM = 0.2, PERIOD = 350, RISE_A_MS = 1e-5;
const spoken = (sample) => HUM * Math.sin((2 * Math.PI * sample) / PERIOD) + (sample / 48) * RISE_A_MS;

class Call extends World {
  talking = true;
  decoded = 0;
  played = [];

  constructor(settings = {}, drift = 0) {
    super();
    const playout = new Playout();
    let receiver, time = 0;
    const decode = (payload, stamp) => {
      this.decoded++;
      const start = 48 * new Uint32Array(payload.slice().buffer)[0];
      playout.push(new Float32Array(960).map((_, at) => spoken(start + at)), stamp);
    };
    this.back = this.path((bytes) => readRtcp(bytes).forEach((control) => sender.hear(control, this.now)));
    this.forth = this.path((bytes) => {
      if (isRtcp(bytes)) return;
      receiver ??= new VoiceReceiver(readRtp(bytes), { send: this.back.send, decode }, this.now);
      receiver.receive(readRtp(bytes), this.now);
    }, settings);
    const sender = new VoiceSender({ send: this.forth.send, random: this.random, name: "a" });
    this.every(20 / (1 + drift), () => {
      const payload = new Uint8Array(Uint32Array.of(time).buffer);
      if (this.talking) sender.send({ payload, time, duration: 20, decibels: -20 }, this.now);
      time += 20;
    });
    this.every(10, () => receiver?.advance(this.now));
    this.every(8, () => {
      this.played.push(new Float32Array(384));
      for (let at = 0; at < 384; at += 128) playout.pull(this.played.at(-1).subarray(at, at + 128));
    });
    this.drift = drift;
  }

  // From capture to play-out, over the last few blocks.
  get delay() {
    const delays = this.played.slice(-15).map((block, index) => {
      const level = block.subarray(0, PERIOD).reduce((sum, sample) => sum + sample) / PERIOD;
      return this.now - (this.now % 8) - 8 * (14 - index) + PERIOD / 96 - level / RISE_A_MS / (1 + this.drift);
    });
    return delays.sort((a, b) => a - b)[7];
  }

  // The longest time, after the first second, for which the hum was below half its strength.
  get longestGap() {
    let longest = 0, run = 0;
    for (const block of this.played.slice(125)) {
      run = Math.max(...block) - Math.min(...block) < HUM ? run + 8 : 0;
      longest = Math.max(longest, run);
    }
    return longest;
  }
}

const within = (value, least, most) => assert.ok(value >= least && value <= most, `${value}: not ${least} to ${most}`);

test("on a clean path a voice is delayed by its frame, the path and little more", () => {
  const call = new Call();
  call.wait(3000);
  within(call.delay, 30, 48);
  assert.equal(call.longestGap, 0);
});

for (const stall of [200, 500, 3000]) {
  test(`the delay is back within four seconds of a stall of ${stall} ms`, () => {
    const call = new Call();
    call.wait(2000);
    call.forth.stalledUntil = call.now + stall;
    call.wait(stall + 500);
    within(call.delay, 150, 560);
    call.wait(3500);
    within(call.delay, 30, 48);
  });
}

test("the buffer grows with jitter, and shrinks when it has gone", () => {
  const call = new Call({ jitter: 100 });
  call.wait(6000);
  within(call.delay, 100, 170);
  within(call.decoded, 270, 300);
  call.forth.jitter = 0;
  call.wait(4000);
  within(call.delay, 30, 48);
});

test("5% loss and 30 ms of jitter leave no gap over 60 ms, and repeats bring most of what was lost", () => {
  const call = new Call({ loss: 0.05, jitter: 30 });
  call.wait(30000);
  within(call.longestGap, 0, 60);
  within(call.decoded / 1500, 0.97, 1);
  call.forth.loss = 0;
  call.wait(35000);
  within(call.forth.sent.filter(({ at }) => at > call.now - 1000).length, 50, 52);
});

for (const drift of [-0.002, 0.002]) {
  test(`a sender's clock that is off by ${drift * 1e6} ppm makes no gap and no lag, even over a silence`, () => {
    const call = new Call({}, drift);
    call.wait(20000);
    within(call.delay, 28, 50);
    assert.equal(call.longestGap, 0);
    call.talking = false;
    call.wait(30000);
    assert.ok(call.played.at(-1).every((sample) => sample === 0));
    call.talking = true;
    call.wait(500);
    within(call.delay, 28, 50);
  });
}

test("concealing and cutting make no click", () => {
  const call = new Call({ loss: 0.1, jitter: 60 });
  call.wait(8000);
  const samples = call.played.flatMap((block) => [...block]);
  const steepest = samples.reduce((most, sample, at) => Math.max(most, Math.abs(sample - (samples[at - 1] ?? 0))), 0);
  within(steepest, 0, 3 * HUM * ((2 * Math.PI) / PERIOD));
});

test("a voice that the host left out for a while reports no loss", () => {
  const call = new Call();
  call.forth.drops = () => call.now > 1000 && call.now < 2000;
  call.wait(6000);
  assert.deepEqual(call.back.sent.flatMap(({ bytes }) => readRtcp(bytes)).map(({ loss }) => loss), [0]);
});

test("the gate shuts out a room's noise, and passes speech with its ending, and steady music", () => {
  const gate = new Gate();
  let time = 0;
  const passed = (decibels, frames) => Array.from({ length: frames }, () => gate.passes(decibels, (time += 20)))
    .filter(Boolean).length;
  assert.equal(passed(decibelsOf(new Float32Array(960)), 50), 0);
  passed(-52, 500);
  assert.equal(passed(-52, 500), 0);
  assert.equal(passed(-30, 5000), 5000);
  within(passed(-52, 500), 10, 25);
});

for (const [from, to] of [[48000, 48000], [44100, 48000], [48000, 44100], [16000, 48000], [48000, 16000]]) {
  test(`a tone resampled from ${from} to ${to} Hz is the same tone`, () => {
    const resampler = new Resampler(from, to);
    const tone = (sample, rate) => Math.sin((2 * Math.PI * 3000 * sample) / rate);
    const output = [], block = new Float32Array(100);
    for (let start = 0; start < from / 2; start += 128) {
      resampler.write(Float32Array.from({ length: 128 }, (_, at) => tone(start + at, from)));
      while (resampler.read(block)) output.push(...block);
    }
    within(output.length, to / 2 - 200, to / 2 + 400);
    within(decibelsOf(Float32Array.from(output, (sample, at) => sample - tone(at, to)).subarray(100)), -127, -50);
  });
}
