// Talks to the manager about one session. Each request carries the session's log number, so that none can reach a
// later session of the same name.

import * as api from "../api.js";
import { notify } from "../dom.js";

/** @param {unknown} error */
export const explain = (error) =>
  (error instanceof api.Refusal ? error.message : "The manager did not answer, so that may not have happened.");

export class Desk {
  /**
   * @param {string} name
   * @param {number} log
   * @param {() => void} refresh
   */
  constructor(name, log, refresh) {
    this.name = name;
    this.log = log;
    this.refresh = refresh;
    this.path = `sessions/${encodeURIComponent(name)}`;
  }

  /**
   * @param {string} below such as "/audit"
   * @param {Record<string, string | number>} query
   */
  get(below, query = {}) {
    return api.get(this.path + below, { ...query, log: this.log });
  }

  /**
   * @param {string} list such as "audit"
   * @returns {Promise<any[]>} every row
   */
  async all(list) {
    const pages = [];
    for await (const page of api.pages(`${this.path}/${list}`, { log: this.log })) pages.push(page[list]);
    return pages.flat();
  }

  /**
   * Throws if it fails, for a dialog to show.
   * @param {string} method
   * @param {string} below
   * @param {object} [body]
   */
  change(method, below, body) {
    return api.change(method, `${this.path}${below}?log=${this.log}`, body).finally(this.refresh);
  }

  /**
   * Shows a failure, and gives null for it.
   * @param {string} method
   * @param {string} below
   * @param {object} [body]
   */
  order(method, below, body) {
    return this.change(method, below, body).catch((error) => {
      notify(explain(error), "bad");
      return null;
    });
  }
}
