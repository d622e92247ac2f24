// A session as the API gives it, and the words that the page has for its values.

/**
 * @typedef {object} Member
 * @property {string} name
 * @property {string} fingerprint
 * @property {"waiting" | "admitted" | "denied" | "removed"} state
 * @property {string} status what is in force
 * @property {string} mark what a chair set
 * @property {boolean} online
 * @property {string | null} path
 * @property {string | null} address
 * @property {boolean} chair
 * @property {boolean} owner
 * @property {number} [hand_since]
 * @property {boolean} floor
 * @property {boolean} muted
 * @property {boolean} exempt
 * @property {number} since
 *
 * @typedef {object} Session
 * @property {string} name
 * @property {number} log tells it from others that have had its name
 * @property {string} address
 * @property {number} port
 * @property {"manual" | "auto"} admit
 * @property {string} status
 * @property {boolean} lecture
 * @property {boolean} muted
 * @property {boolean} announce
 * @property {string} chat
 * @property {string} backlog
 * @property {boolean} keep_chat
 * @property {string} description
 * @property {string | null} floor
 * @property {{admitted: number, online: number, waiting: number, hands: number}} counts
 * @property {Member[]} members
 */

export const STATUSES = {
  enabled: "Speak and listen",
  "receive-only": "Listen only",
  "send-only": "Send only",
  disabled: "Suspended",
};

export const TYPISTS = { senders: "Those who may send", everyone: "Everyone", chairs: "Chairs only" };
export const BACKLOGS = { own: "From their own time", all: "All of it" };

/** Letters that no Unicode form takes apart. */
const PLAIN = new Map(Object.entries({ ø: "o", ł: "l", đ: "d", ð: "d", ı: "i", ß: "ss", æ: "ae", œ: "oe", þ: "th" }));

/**
 * Without case, accents and unseen characters, so that "jose" finds José.
 * @param {string} text
 */
export const fold = (text) => text.normalize("NFKD").toLowerCase()
  .replace(/[\p{M}\p{Default_Ignorable_Code_Point}]/gu, "")
  .replace(/\P{ASCII}/gu, (letter) => PLAIN.get(letter) ?? letter);
