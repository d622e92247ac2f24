// The two codecs, and whether this browser has them.

import { RATE } from "./logic/playout.js";

export const OPUS = { codec: "opus", sampleRate: RATE, numberOfChannels: 1 };
export const VP8 = { codec: "vp8" };
const ADVICE = "A recent Chrome, Edge or Firefox on a computer can.";

/** @param {() => Promise<{supported?: boolean}>[]} ask which throws if the browser has no such class */
async function supported(ask) {
  try {
    return (await Promise.all(ask())).every((answer) => answer.supported);
  } catch {
    return false;
  }
}

/** For sound and for pictures: a sentence on why this browser cannot have them, or null. */
export async function findLacks() {
  if (!isSecureContext) {
    const reason = "because this page did not come by HTTPS. Ask for a link that starts with https.";
    return { sound: `You cannot hear or speak, ${reason}`, pictures: `You cannot see or send pictures, ${reason}` };
  }
  const sound = "AudioWorkletNode" in globalThis
    && await supported(() => [AudioDecoder.isConfigSupported(OPUS), AudioEncoder.isConfigSupported(OPUS)]);
  const pictures = await supported(() =>
    [VideoDecoder.isConfigSupported(VP8), VideoEncoder.isConfigSupported({ ...VP8, width: 640, height: 360 })]);
  return {
    sound: sound ? null : `You cannot hear or speak, because this browser lacks WebCodecs for sound. ${ADVICE}`,
    pictures: pictures ? null : `You cannot see or send pictures, because this browser lacks WebCodecs. ${ADVICE}`,
  };
}

/** @param {EncodedAudioChunk | EncodedVideoChunk} chunk */
export function bytesOf(chunk) {
  const bytes = new Uint8Array(chunk.byteLength);
  chunk.copyTo(bytes);
  return bytes;
}

/** @param {{state: CodecState, close: () => void} | null} codec which has closed itself if it failed */
export function closeCodec(codec) {
  if (codec && codec.state !== "closed") codec.close();
}
