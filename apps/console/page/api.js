// The daemon's API, and the token that opens it. A sign-in link carries the token in its fragment,
// which a browser sends to no server; it moves to the tab's storage and out of the address bar.

const TOKEN = "scopecast-token";
const REQUEST_TIMEOUT_MS = 30000;
/** The daemon writes to an idle stream every 5 s; silence for much longer means that it is gone. */
const STREAM_SILENCE_MS = 15000;
export const PAGE_SIZE = 10000;
const RETRY_MS = 1000;

/** The daemon answered, and said no. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** @param {unknown} error whether it is fetch's way to say that no answer came */
export const isLost = (error) => error instanceof TypeError || error instanceof DOMException;

/** @param {string} message a refusal's */
export const sentence = (message) => `${message.charAt(0).toUpperCase()}${message.slice(1)}.`;

/** @param {string} text a token, alone or in a link or a line that was copied with it */
export function keepToken(text) {
  sessionStorage.setItem(TOKEN, text.match(/sc_[\w-]+/)?.[0] ?? text.trim());
}

/** @returns {boolean} whether the address held a token */
export function takeTokenFromAddress() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token === null) return false;
  keepToken(token);
  history.replaceState(null, "", location.pathname + location.search);
  return true;
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;

/**
 * @param {string} path below /api/v1/
 * @param {RequestInit} options
 */
async function request(path, options = {}) {
  const token = encodeURIComponent(sessionStorage.getItem(TOKEN) ?? "");
  const response = await fetch(`api/v1/${path}`, {
    signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
    headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
    ...options,
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new Refusal(response.status, body.error ?? response.statusText);
}

/**
 * @param {string} path
 * @param {Record<string, string | number>} query
 * @returns {Promise<any>}
 */
export async function get(path, query = {}) {
  const pairs = Object.entries(query).map(([key, value]) => [key, String(value)]);
  return (await request(pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path)).json();
}

/**
 * @param {string} path
 * @param {Record<string, string | number>} query
 */
export async function* pages(path, query) {
  for (let offset = 0; offset !== null;) {
    const page = await get(path, { ...query, offset, limit: PAGE_SIZE });
    yield page;
    offset = page.next ?? null;
  }
}

/**
 * @param {string} method
 * @param {string} path
 * @param {object} body
 * @returns {Promise<any>}
 */
export async function change(method, path, body = {}) {
  return (await request(path, { method, body: JSON.stringify(body) })).json();
}

/** @param {number} milliseconds */
export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/**
 * EventSource cannot send a token in a header, so the stream is read with fetch.
 * @param {() => void} onEvents
 */
async function readStream(onEvents) {
  const control = new AbortController();
  let watchdog = setTimeout(() => control.abort(), STREAM_SILENCE_MS);
  try {
    const response = await request("events", { signal: control.signal });
    const body = /** @type {ReadableStream} */ (response.body);
    const reader = body.pipeThrough(new TextDecoderStream()).getReader();
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => control.abort(), STREAM_SILENCE_MS);
      if (chunk.value.includes("{")) onEvents();
    }
  } finally {
    clearTimeout(watchdog);
  }
}

/**
 * Follows the daemon's events, and reconnects, until the token is refused.
 * @param {() => void} onEvents called on connecting, too
 * @param {() => void} onLost
 */
export async function follow(onEvents, onLost) {
  for (;;) {
    try {
      await readStream(onEvents);
    } catch (error) {
      if (error instanceof Refusal && error.status === 401) return;
    }
    onLost();
    await pause(RETRY_MS);
  }
}

/**
 * Makes a task that never overlaps itself, and rests after each run for twice as long as the run
 * took: a storm of events costs the daemon a bounded share of its time, and the last is never lost.
 * @param {() => Promise<void>} task
 * @param {(error: unknown) => void} onError
 */
export function paced(task, onError) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    while (wanted) {
      wanted = false;
      const start = performance.now();
      await task().catch(onError);
      await pause(Math.min(2 * (performance.now() - start), 3000) + 50);
    }
    running = false;
  };
}
