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
  const time = date.toLocaleTimeString([], { hourCycle: "h23" });
  if (date.toDateString() === new Date().toDateString()) return time;
  const year = date.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  return `${date.toLocaleDateString([], { year, month: "short", day: "numeric" })} ${time}`;
}

/** @param {number} seconds since 1970; gives 2026-03-01T140500 in local time, for a file's name */
export function stamp(seconds) {
  const local = new Date(1000 * (seconds - 60 * new Date(seconds * 1000).getTimezoneOffset()));
  return local.toISOString().slice(0, 19).replaceAll(":", "");
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}

/** @param {number | null | undefined} bits a second, if it was measured */
export function bitrate(bits) {
  if (bits == null) return "–";
  const rounded = Number(bits.toPrecision(3));
  const power = Math.min(Math.max(Math.floor(Math.log10(rounded) / 3), 0), 4);
  return `${power ? (rounded / 1000 ** power).toPrecision(3) : rounded} ${["", "k", "M", "G", "T"][power]}bit/s`;
}

/** Orders 10.0.9.1 before 10.0.10.1. */
export const compareNames = new Intl.Collator("en", { numeric: true }).compare;

/** @param {string} text without case or accents, so that "jose" finds José */
export const fold = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
