// Opens the microphone, the camera and the screen, and says in words why one cannot be used.

/** @typedef {"microphone" | "camera" | "screen"} Device */

const VOICE = { echoCancellation: true, noiseSuppression: true, autoGainControl: true, channelCount: 1 };
const CAMERA = { width: 640, height: 360, frameRate: 25 };
const SCREEN = { frameRate: 10 };

/**
 * @param {Device} device
 * @param {unknown} error
 */
function explain(device, error) {
  const { name, message } = /** @type {Error} */ (error);
  switch (name) {
  case "NotAllowedError":
  case "SecurityError":
    return /system/i.test(message)
      ? `Your computer does not let this browser use the ${device}. Allow it in the system's privacy settings.`
      : `This page may not use your ${device}. Allow it beside the browser's address bar, and try again.`;
  case "NotFoundError":
    return device === "screen" ? "Your computer does not let this browser see the screen."
      : `No ${device} was found. Plug one in, and try again.`;
  case "OverconstrainedError":
    return `That ${device} is no longer there. Choose another.`;
  case "NotReadableError":
  case "AbortError":
    return `The ${device} would not start. Another program may be using it.`;
  default:
    return `The ${device} cannot be used: ${message}`;
  }
}

/**
 * @param {Device} device
 * @param {string} [id]
 * @returns {Promise<MediaStreamTrack | null>} null if the user chose no screen
 */
export async function openDevice(device, id) {
  const devices = navigator.mediaDevices;
  if (device === "screen" && !devices.getDisplayMedia) throw new Error("This browser cannot share a screen.");
  const choice = id ? { deviceId: { exact: id } } : {};
  try {
    const stream = await (device === "screen" ? devices.getDisplayMedia({ video: SCREEN })
      : devices.getUserMedia(device === "camera" ? { video: { ...CAMERA, ...choice } }
        : { audio: { ...VOICE, ...choice } }));
    return stream.getTracks()[0];
  } catch (error) {
    const { name, message } = /** @type {Error} */ (error);
    if (device === "screen" && name === "NotAllowedError" && !/system/i.test(message)) return null;
    throw new Error(explain(device, error), { cause: error });
  }
}

export async function listDevices() {
  const all = (await navigator.mediaDevices?.enumerateDevices()) ?? [];
  const list = (/** @type {string} */ kind, /** @type {string} */ noun) => all
    .filter((device) => device.kind === kind)
    .map((device, index) => ({ id: device.deviceId, label: device.label || `${noun} ${index + 1}` }));
  const choosable = "AudioContext" in globalThis && "setSinkId" in AudioContext.prototype;
  return {
    microphone: list("audioinput", "Microphone"),
    camera: list("videoinput", "Camera"),
    speaker: choosable ? list("audiooutput", "Speaker") : [],
  };
}
