// A question to the history that is asked again as the page follows events. It may be dear to answer, so it never holds
// up the live view, and the same question rests for many times as long as its answer took.

import * as api from "../api.js";
import { betweenClicks } from "../dom.js";

const REST_FACTOR = 10;

/** @typedef {Record<string, string | number>} Query */

export class Question {
  /** @type {Query} */
  query = {};
  answered = "";
  restUntil = 0;
  later = 0;

  /**
   * @param {(query: Query) => Promise<any>} fetch
   * @param {(answer: any, refusal?: api.Refusal) => void} show gets only what answers the latest query
   * @param {number} leastRest in milliseconds
   */
  constructor(fetch, show, leastRest = 0) {
    /** @type {() => Promise<void>} */
    this.run = api.paced(async () => {
      const asked = JSON.stringify(this.query);
      const start = Date.now();
      clearTimeout(this.later);
      if (asked === this.answered && start < this.restUntil) {
        this.later = setTimeout(this.run, this.restUntil - start);
        return;
      }
      const answer = await fetch(this.query).catch((error) => {
        if (error instanceof api.Refusal) return error;
        throw error;
      });
      this.restUntil = Date.now() + Math.max(leastRest, REST_FACTOR * (Date.now() - start));
      await betweenClicks();
      if (asked !== JSON.stringify(this.query)) return;
      this.answered = asked;
      if (answer instanceof api.Refusal) show(null, answer);
      else show(answer);
    }, (error) => api.isLost(error) || reportError(error));
  }

  /** @param {Query} query */
  ask(query) {
    if (JSON.stringify(query) !== JSON.stringify(this.query)) this.answered = "";
    this.query = query;
    this.run();
  }
}
