/** Unix milliseconds that never step. */
export const now = () => performance.timeOrigin + performance.now();
