// A picture's canvas takes the picture's size, and has data-live while it shows one.

/**
 * @param {HTMLCanvasElement} canvas
 * @param {VideoFrame} frame
 */
export function draw(canvas, frame) {
  if (canvas.width !== frame.displayWidth) canvas.width = frame.displayWidth;
  if (canvas.height !== frame.displayHeight) canvas.height = frame.displayHeight;
  canvas.getContext("2d")?.drawImage(frame, 0, 0);
  canvas.toggleAttribute("data-live", true);
}

/** @param {HTMLCanvasElement} canvas */
export function blank(canvas) {
  canvas.getContext("2d")?.clearRect(0, 0, canvas.width, canvas.height);
  canvas.toggleAttribute("data-live", false);
}
