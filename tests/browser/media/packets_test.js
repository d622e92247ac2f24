// The expected bytes are laid out by hand from the figures of the RFCs.

import assert from "node:assert/strict";
import { test } from "node:test";
import * as rtcp from "../../../apps/meeting/page/media/logic/rtcp.js";
import * as rtp from "../../../apps/meeting/page/media/logic/rtp.js";
import { World } from "./world.js";

const bytes = (hex) => new Uint8Array(Buffer.from(hex.replaceAll(" ", ""), "hex"));

test("a voice's packet carries its level as RFC 6464 says", () => {
  const packet = { type: 111, marker: true, sequence: 65534, timestamp: 2 ** 31, ssrc: 7, payload: bytes("aabb") };
  const wire = bytes("90ef fffe 80000000 00000007 bede0001 101e0000 aabb");
  assert.deepEqual(rtp.writeRtp(packet, -30), wire);
  assert.deepEqual(rtp.readRtp(wire), packet);
});

test("contributing sources and padding are not payload", () => {
  assert.deepEqual(rtp.readRtp(bytes("a160 0001 00000002 00000003 00000004 aa 000003")).payload, bytes("aa"));
  assert.equal(rtp.readRtp(bytes("a060 0001 00000002 00000003 aa ff")), null);
});

test("each form of the VP8 descriptor is read", () => {
  for (const descriptor of ["10", "9080 11", "9080 9267", "90f0 9267 05 20", "9010 03"]) {
    assert.deepEqual(rtp.readVp8(bytes(`${descriptor} 50aa`)), { first: true, key: true, data: bytes("50aa") });
  }
  assert.equal(rtp.readVp8(bytes("11 50")).first, false, "the start of a later partition");
  assert.equal(rtp.readVp8(bytes("10 51")).key, false);
  assert.equal(rtp.keyFramePixels(bytes("500000 9d012a 8002 6841")), 640 * 360);
});

test("a NACK spans the wrap of the sequence numbers", () => {
  const wire = bytes("81cd0004 00000000 00000009 ffff8001 00100000");
  assert.deepEqual(rtcp.writeNack(9, [65535, 65536, 65551, 65552]), wire);
  assert.deepEqual(rtcp.readRtcp(wire), [{ kind: "nack", about: 9, sequences: [65535, 0, 15, 16] }]);
});

test("reports, PLI and BYE are as RFC 3550 and RFC 4585 lay them out", () => {
  const sender = rtcp.writeSenderReport({ ssrc: 9, name: "ab", now: 1500, timestamp: 3, packets: 4, bytes: 5 });
  assert.deepEqual(sender,
    bytes("80c80006 00000009 83aa7e81 80000000 00000003 00000004 00000005 81ca0003 00000009 01026162 00000000"));
  const receiver = rtcp.writeReceiverReport({ about: 9, loss: 0.25, lost: 2, highest: 65537, jitter: 6 });
  assert.deepEqual(receiver, bytes("81c90007 00000000 00000009 40000002 00010001 00000006 00000000 00000000"));
  assert.deepEqual(rtcp.writePli(9), bytes("81ce0002 00000000 00000009"));
  assert.deepEqual(rtcp.readRtcp(rtp.concatenate([sender, receiver, rtcp.writePli(9), bytes("81cb0001 00000009")])),
    [{ kind: "report", about: 9, loss: 0.25 }, { kind: "pli", about: 9 }, { kind: "bye", about: 9 }]);
});

test("no bytes make a reader throw or return an empty payload", () => {
  const { random } = new World();
  const likely = [0, 0, 0, 1, 2, 7, 0x80, 0x81, 0x90, 0xbf, 201, 203, 205, 206, 0xff];
  for (let round = 0; round < 50000; round++) {
    const noise = Uint8Array.from({ length: random() * 40 }, () => likely[Math.floor(random() * likely.length)]);
    rtcp.readRtcp(noise);
    assert.notEqual(rtp.readRtp(noise)?.payload.length, 0);
    assert.notEqual(rtp.readVp8(noise)?.data.length, 0);
  }
});
