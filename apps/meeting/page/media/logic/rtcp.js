// The bytes of RTCP: reports and BYE (RFC 3550), and the requests for a packet or a key frame (RFC 4585).

import { concatenate, viewOf } from "./rtp.js";

const SENDER_REPORT = 200, RECEIVER_REPORT = 201, DESCRIPTION = 202, BYE = 203, TRANSPORT = 205, PAYLOAD = 206;
const NTP_SECONDS_IN_1970 = 2208988800;

/**
 * @typedef {{kind: "report", about: number, loss: number} | {kind: "nack", about: number, sequences: number[]}
 *   | {kind: "pli", about: number} | {kind: "bye", about: number}} Control `about` is the stream's SSRC
 */

/**
 * RFC 5761 tells the two apart by the second byte.
 * @param {Uint8Array} bytes
 */
export const isRtcp = (bytes) => bytes[1] >= 192 && bytes[1] <= 223;

/**
 * @param {number} type
 * @param {number} count
 * @param {number[]} words
 */
function write(type, count, words) {
  const bytes = new Uint8Array(4 + 4 * words.length);
  const view = viewOf(bytes);
  view.setUint32(0, ((0x80 | count) << 24) | (type << 16) | words.length);
  words.forEach((word, index) => view.setUint32(4 + 4 * index, word));
  return bytes;
}

/**
 * @param {{ssrc: number, name: string, now: number, timestamp: number, packets: number, bytes: number}} report
 *   `now` is in Unix milliseconds, and `name` is the CNAME
 */
export function writeSenderReport({ ssrc, name, now, timestamp, packets, bytes }) {
  const item = new Uint8Array((name.length + 6) & ~3);
  item.set([1, name.length, ...Array.from(name, (letter) => letter.charCodeAt(0))]);
  const words = Array.from({ length: item.length / 4 }, (_, index) => viewOf(item).getUint32(4 * index));
  const time = [Math.floor(now / 1000) + NTP_SECONDS_IN_1970, ((now % 1000) / 1000) * 2 ** 32];
  return concatenate([
    write(SENDER_REPORT, 0, [ssrc, ...time, timestamp, packets, bytes]),
    write(DESCRIPTION, 1, [ssrc, ...words]),
  ]);
}

/** @param {number} ssrc */
export const writeBye = (ssrc) => write(BYE, 1, [ssrc]);

/**
 * The host knows who asks, so all feedback has 0 for its own SSRC.
 * @param {{about: number, loss: number, lost: number, highest: number, jitter: number}} report
 */
export function writeReceiverReport({ about, loss, lost, highest, jitter }) {
  const losses = (Math.min(255, Math.floor(loss * 256)) << 24) | Math.min(lost, 0x7fffff);
  return write(RECEIVER_REPORT, 1, [0, about, losses, highest, jitter, 0, 0]);
}

/** @param {number} about */
export const writePli = (about) => write(PAYLOAD, 1, [0, about]);

/**
 * @param {number} about
 * @param {number[]} sequences in rising order
 */
export function writeNack(about, sequences) {
  const words = [];
  let first = -Infinity;
  for (const sequence of sequences) {
    if (sequence - first <= 16) words[words.length - 1] |= 1 << (sequence - first - 1);
    else words.push((first = sequence) << 16);
  }
  return write(TRANSPORT, 1, [0, about, ...words]);
}

/** @param {number} word */
function nacked(word) {
  const mask = (word << 1) | 1;
  return [...Array(17).keys()].filter((bit) => mask & (1 << bit)).map((bit) => ((word >>> 16) + bit) & 0xffff);
}

/**
 * @param {number} type
 * @param {number} count
 * @param {number[]} words
 * @returns {Control[]}
 */
function read(type, count, words) {
  const about = words[1];
  if (type === BYE) return words.slice(0, count).map((ssrc) => ({ kind: "bye", about: ssrc }));
  if (words.length < 2) return [];
  if (type === PAYLOAD && count === 1) return [{ kind: "pli", about }];
  if (type === TRANSPORT && count === 1) return [{ kind: "nack", about, sequences: words.slice(2).flatMap(nacked) }];
  if (type !== RECEIVER_REPORT) return [];
  return Array.from({ length: Math.min(count, Math.floor((words.length - 1) / 6)) },
    (_, block) => ({ kind: "report", about: words[1 + 6 * block], loss: (words[2 + 6 * block] >>> 24) / 256 }));
}

/**
 * What a compound packet says, up to its first malformed part.
 * @param {Uint8Array} bytes
 */
export function readRtcp(bytes) {
  const view = viewOf(bytes);
  const controls = [];
  for (let at = 0; at + 4 <= bytes.length && bytes[at] >> 6 === 2;) {
    const length = view.getUint16(at + 2);
    if (at + 4 + 4 * length > bytes.length) break;
    const words = Array.from({ length }, (_, index) => view.getUint32(at + 4 + 4 * index));
    controls.push(...read(bytes[at + 1], bytes[at] & 0x1f, words));
    at += 4 + 4 * length;
  }
  return controls;
}
