// Numbers and times, as people read them.

const numbers = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });

/** @param {number} value */
export const number = (value) => numbers.format(value);

/**
 * @param {number} count
 * @param {string} noun
 */
export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/** @param {number} value */
export const percent = (value) => `${value.toFixed(value % 100 === 0 ? 0 : 1)}%`;

/** @param {number | null} threshold J or L; null is no limit */
export const limit = (threshold) => (threshold === null ? "∞" : number(threshold));

/**
 * The time of day, with the date if it is not today's.
 * @param {number} seconds since 1970
 */
export function clock(seconds) {
  const date = new Date(seconds * 1000);
  const time = date.toLocaleTimeString([], { hour12: false });
  if (date.toDateString() === new Date().toDateString()) return time;
  return `${date.toLocaleDateString([], { month: "short", day: "numeric" })} ${time}`;
}

/** Orders 10.0.9.1 before 10.0.10.1. */
export const compareNames = new Intl.Collator("en", { numeric: true }).compare;

/** @param {string} text without case or accents, so that "jose" finds José */
export const fold = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
