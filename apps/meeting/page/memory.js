// What the browser keeps between visits. Where it refuses to keep anything, this lasts until the page is closed.

/** @type {Map<string, string>} */
const fallback = new Map();

/** @param {() => Storage} storage */
const shelf = (storage) => ({
  /** @param {string} key */
  get(key) {
    try {
      return storage().getItem(`scopecast-meeting-${key}`) ?? fallback.get(key) ?? "";
    } catch {
      return fallback.get(key) ?? "";
    }
  },
  /** @type {(key: string, value: string) => void} */
  set(key, value) {
    try {
      storage().setItem(`scopecast-meeting-${key}`, value);
    } catch {
      fallback.set(key, value);
    }
  },
});

export const browser = shelf(() => localStorage);
export const tab = shelf(() => sessionStorage);

/** The host derives this guest's key from it, so whoever has it is this guest. */
export function secret() {
  if (!/^[0-9a-f]{64}$/.test(browser.get("secret"))) {
    const bytes = [...crypto.getRandomValues(new Uint8Array(32))];
    browser.set("secret", bytes.map((byte) => byte.toString(16).padStart(2, "0")).join(""));
  }
  return browser.get("secret");
}
