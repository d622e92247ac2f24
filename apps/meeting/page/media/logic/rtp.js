// The bytes of RTP (RFC 3550), with a voice's level (RFC 6464) and VP8's payload descriptor (RFC 7741).

/** The largest packet that every session carries. */
export const PACKET_BYTES = 1100;
const HEADER_BYTES = 12;
const LEVEL_EXTENSION = 1;
const DESCRIPTOR_BYTES = 4;

/**
 * @typedef {object} Packet
 * @property {number} type
 * @property {boolean} marker
 * @property {number} sequence
 * @property {number} timestamp
 * @property {number} ssrc
 * @property {Uint8Array} payload
 */

/** @param {Uint8Array} bytes */
export const viewOf = (bytes) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** @param {ArrayLike<number>[]} parts */
export function concatenate(parts) {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  parts.reduce((at, part) => (whole.set(part, at), at + part.length), 0);
  return whole;
}

/**
 * @param {Packet} packet
 * @param {number} [decibels] a voice's level, where 0 is full scale
 */
export function writeRtp({ type, marker, sequence, timestamp, ssrc, payload }, decibels) {
  const extension = decibels === undefined ? []
    : [0xbe, 0xde, 0, 1, LEVEL_EXTENSION << 4, Math.min(127, Math.max(0, Math.round(-decibels))), 0, 0];
  const bytes = concatenate([new Uint8Array(HEADER_BYTES), extension, payload]);
  const view = viewOf(bytes);
  bytes[0] = extension.length ? 0x90 : 0x80;
  bytes[1] = (marker ? 0x80 : 0) | type;
  view.setUint16(2, sequence);
  view.setUint32(4, timestamp);
  view.setUint32(8, ssrc);
  return bytes;
}

/**
 * @param {Uint8Array} bytes
 * @returns {Packet | null} null if it is malformed or empty
 */
export function readRtp(bytes) {
  if (bytes.length < HEADER_BYTES || bytes[0] >> 6 !== 2) return null;
  const view = viewOf(bytes);
  let start = HEADER_BYTES + 4 * (bytes[0] & 0x0f);
  if (bytes[0] & 0x10) {
    if (start + 4 > bytes.length) return null;
    start += 4 + 4 * view.getUint16(start + 2);
  }
  const end = bytes.length - (bytes[0] & 0x20 ? bytes[bytes.length - 1] : 0);
  if (start >= end) return null;
  return {
    type: bytes[1] & 0x7f,
    marker: bytes[1] > 0x7f,
    sequence: view.getUint16(2),
    timestamp: view.getUint32(4),
    ssrc: view.getUint32(8),
    payload: bytes.subarray(start, end),
  };
}

/**
 * Cuts a frame into payloads of about one size.
 * @param {Uint8Array} frame
 * @param {number} pictureId
 */
export function writeVp8(frame, pictureId) {
  const count = Math.ceil(frame.length / (PACKET_BYTES - HEADER_BYTES - DESCRIPTOR_BYTES));
  const edge = (/** @type {number} */ index) => Math.floor((index * frame.length) / count);
  return Array.from({ length: count }, (_, index) => concatenate([
    [index === 0 ? 0x90 : 0x80, 0x80, 0x80 | ((pictureId >> 8) & 0x7f), pictureId & 0xff],
    frame.subarray(edge(index), edge(index + 1)),
  ]));
}

/**
 * @param {Uint8Array} payload
 * @returns {{first: boolean, key: boolean, data: Uint8Array} | null} only a frame's first piece can be `key`
 */
export function readVp8(payload) {
  let start = 1;
  if (payload[0] & 0x80) {
    const present = payload[start++];
    if (present & 0x80) start += payload[start] & 0x80 ? 2 : 1;
    if (present & 0x40) start++;
    if (present & 0x30) start++;
  }
  if (start >= payload.length) return null;
  const first = (payload[0] & 0x17) === 0x10;
  const data = payload.subarray(start);
  return { first, key: first && isKeyFrame(data), data };
}

/** @param {Uint8Array} frame */
export const isKeyFrame = (frame) => !(frame[0] & 1);

/**
 * The pixels that a key frame asks its decoder for (RFC 6386, section 9.1).
 * @param {Uint8Array} frame
 */
export const keyFramePixels = (frame) => (frame[6] | ((frame[7] & 0x3f) << 8)) * (frame[8] | ((frame[9] & 0x3f) << 8));
