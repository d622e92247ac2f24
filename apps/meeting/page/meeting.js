// The meeting as the host last described it. Nothing here touches the document.

/**
 * @typedef {import("./host.js").Message} Message
 *
 * @typedef {object} Person
 * @property {number} id
 * @property {string} name
 * @property {string} fingerprint
 * @property {string} status
 * @property {boolean} [waiting]
 * @property {boolean} [chair]
 * @property {boolean} [floor]
 * @property {boolean} [muted]
 * @property {number} [hand]
 * @property {string} [via]
 * @property {boolean} [offers]
 * @property {boolean} [lends]
 * @property {boolean} [video]
 * @property {boolean} [screen]
 *
 * @typedef {{link: string, qr?: string[], certificate?: string, self_signed?: boolean, private?: boolean}} Invitation
 */

/** @param {{status: string}} person */
export const maySend = ({ status }) => status === "enabled" || status === "send-only";
/** @param {{status: string}} person */
export const mayListen = ({ status }) => status === "enabled" || status === "receive-only";

export class Meeting {
  /** @type {"looking" | "door" | "asking" | "waiting" | "in" | "over"} */
  phase = "looking";
  title = "";
  via = "";
  /** The page of the user's own `scopecast meet`, which has joined already. */
  own = false;
  waitingFor = "chair";
  lost = false;
  slow = false;
  you = { id: 0, name: "", status: "disabled", may_type: false, unreachable: false };
  /** @type {Map<number, Person>} */
  people = new Map();
  /** @type {Invitation | null} */
  invitation = null;
  ending = { event: "", cause: "", reason: "" };

  /** @returns {Person} */
  get self() {
    return this.people.get(this.you.id) ?? { ...this.you, fingerprint: "" };
  }

  get present() {
    return [...this.people.values()].filter((person) => !person.waiting);
  }

  get applicants() {
    return [...this.people.values()].filter((person) => person.waiting);
  }

  /** In the order raised. */
  get hands() {
    return this.present.filter((person) => person.hand).sort((a, b) => Number(a.hand) - Number(b.hand));
  }

  /** @param {any} message */
  take(message) {
    switch (message.type) {
      case "meeting":
        Object.assign(this, { title: message.title, via: message.via ?? "", own: Boolean(message.own) });
        if (this.phase !== "in") this.lost = false;
        this.people.clear(); // On this connection, their ids may be other people's.
        break;
      case "waiting":
        Object.assign(this, { phase: "waiting", waitingFor: message.for, lost: false });
        break;
      case "you":
        Object.assign(this, { phase: "in", you: message, lost: false });
        break;
      case "people":
        if (message.whole) this.people.clear();
        for (const id of message.gone ?? []) this.people.delete(id);
        for (const person of message.people ?? []) this.people.set(person.id, person);
        break;
      case "slow":
        this.slow = Boolean(message.slow);
        break;
      case "invite":
        this.invitation = message;
        break;
      case "over":
        Object.assign(this, { phase: "over", ending: message, lost: false });
        this.people.clear();
    }
  }
}
