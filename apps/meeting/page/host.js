// The WebSocket to the program that serves this page. It comes back by itself until the host says "over".
// docs/wire/meeting.md has the messages.

/** @typedef {{type: string} & Record<string, any>} Message */

const PING_MS = 1000;
/** TCP can take minutes to notice a dead path. */
const SILENCE_MS = 10000;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 4000;
const NOT_CONNECTED = "The connection is lost, so that may not have been done.";

export class Host {
  /** @type {WebSocket | null} */
  #socket = null;
  /** @type {Message} */
  #greeting = { type: "look" };
  /** @type {Map<number, {resolve: (body: any) => void, reject: (error: Error) => void}>} */
  #requests = new Map();
  #serial = 0;
  #timer = 0;
  #retryMs = FIRST_RETRY_MS;
  /** When the oldest question that has had no answer was asked, or 0. */
  #askedAt = 0;
  #events;

  /**
   * @param {object} events
   * @param {(message: Message) => void} events.message
   * @param {(bytes: ArrayBuffer) => void} events.packet
   * @param {() => void} events.lost
   */
  constructor(events) {
    this.#events = events;
  }

  get backlog() {
    return this.#socket?.bufferedAmount ?? 0;
  }

  /** @param {Message} greeting the first message of this connection, and of each that replaces it */
  connect(greeting) {
    this.close();
    this.#greeting = greeting;
    const url = new URL("meeting", location.href);
    url.protocol = url.protocol.replace("http", "ws");
    const socket = (this.#socket = new WebSocket(url));
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.send(greeting);
    socket.onmessage = ({ data }) => this.#receive(data);
    socket.onclose = () => this.#retry();
    this.#askedAt = performance.now();
    this.#timer = setInterval(() => this.#ping(), PING_MS);
  }

  close() {
    clearTimeout(this.#timer);
    if (this.#socket) this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket?.close();
    this.#socket = null;
    for (const { reject } of this.#requests.values()) reject(new Error(NOT_CONNECTED));
    this.#requests.clear();
  }

  /**
   * @param {Message | Uint8Array} message
   * @returns {boolean} false if there is no connection
   */
  send(message) {
    if (this.#socket?.readyState !== WebSocket.OPEN) return false;
    this.#socket.send(message instanceof Uint8Array ? message : JSON.stringify(message));
    return true;
  }

  /**
   * Rejects with a sentence for the user.
   * @param {string} action
   * @param {string} [target] a fingerprint
   * @param {object} [body]
   */
  ask(action, target, body) {
    const serial = ++this.#serial;
    return new Promise((resolve, reject) => {
      if (this.send({ type: "ask", serial, action, target, body })) this.#requests.set(serial, { resolve, reject });
      else reject(new Error(NOT_CONNECTED));
    });
  }

  /** @param {string | ArrayBuffer} data */
  #receive(data) {
    this.#askedAt = 0;
    if (typeof data !== "string") return this.#events.packet(data);
    const message = JSON.parse(data);
    if (message.type === "answer") return this.#settle(message);
    if (message.type === "pong") this.#retryMs = FIRST_RETRY_MS;
    if (message.type === "over" || this.#greeting.type === "look") this.close();
    this.#events.message(message);
  }

  /** @param {Message} answer */
  #settle({ serial, status, body }) {
    const request = this.#requests.get(serial);
    this.#requests.delete(serial);
    if (status < 400) request?.resolve(body);
    else request?.reject(new Error(body?.error ?? "That was refused."));
  }

  #ping() {
    const now = performance.now();
    this.#askedAt ||= now;
    if (now - this.#askedAt > SILENCE_MS) this.#retry();
    else this.send({ type: "ping", at: Math.round(now) });
  }

  #retry() {
    this.close();
    // At random, so that a hall full of guests does not come back in one instant.
    this.#timer = setTimeout(() => this.connect(this.#greeting), this.#retryMs * (0.5 + Math.random() / 2));
    this.#retryMs = Math.min(2 * this.#retryMs, LONGEST_RETRY_MS);
    this.#events.lost();
  }
}
