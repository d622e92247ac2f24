// Signs in, opens the page that suits the daemon, and keeps it in step with the daemon's events.

import * as api from "./api.js";
import { byId, fill, html, notify } from "./dom.js";
import { clock } from "./format.js";
import { SessionPage } from "./session/page.js";
import { SourcePage } from "./source.js";

/** Loss reports and the time line change without an event. */
const POLL_MS = 3000;
const THEME = "scopecast-theme";

/**
 * @typedef {object} Page
 * @property {Element} chooser its part of the header
 * @property {Element} element
 * @property {() => Promise<void>} load
 * @property {number} freshUntil until then the daemon's events cause no load; the user's actions still do
 * @property {[string, string] | null} [state] a label and a tone, when what it shows is not simply live
 */

function setUpTheme() {
  const root = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)");
  const apply = () => {
    root.dataset.theme = localStorage.getItem(THEME) ?? (system.matches ? "dark" : "light");
  };
  system.addEventListener("change", apply);
  byId("theme").addEventListener("click", () => {
    const wanted = root.dataset.theme === "dark" ? "light" : "dark";
    if ((wanted === "dark") === system.matches) localStorage.removeItem(THEME);
    else localStorage.setItem(THEME, wanted);
    apply();
  });
  apply();
}

/**
 * @param {string} label
 * @param {string} tone
 * @param {string} warning shown above the page, which is then greyed
 */
function showConnection(label, tone, warning = "") {
  if (byId("connection").textContent === label) return;
  byId("connection").textContent = label;
  byId("connection").className = `pill ${tone}`;
  byId("lost").textContent = warning;
  byId("lost").hidden = !warning;
  byId("page").classList.toggle("stale", Boolean(warning));
}

function showLost() {
  showConnection("Disconnected", "bad",
    `Lost the daemon at ${clock(Date.now() / 1000)}. This is the last that it said; trying again.`);
}

function showSignIn() {
  const token = html("input", { type: "password", required: true, autocomplete: "off" });
  const onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    api.keepToken(token.value);
    location.reload();
  };
  showConnection("Signed out", "warn");
  fill(byId("chooser"));
  fill(byId("page"), html("form", { class: "card sheet", onsubmit },
    html("h2", {}, "Sign in"),
    api.hasToken() && html("p", { class: "bad", role: "alert" },
      "That token is wrong, expired or revoked."),
    html("p", {}, "Run ", html("code", {}, "scopecast console"),
      " on the daemon's host and open its link, or paste that link or a token."),
    html("label", {}, "Token", token),
    html("button", { class: "primary" }, "Sign in")));
  token.focus();
}

/** @returns {Promise<{daemon: string, host: string, role: string} | null>} null if not signed in */
async function fetchStatus() {
  while (api.hasToken()) {
    try {
      return await api.get("status");
    } catch (error) {
      if (error instanceof api.Refusal && error.status === 401) break;
      showLost();
      await api.pause(1000);
    }
  }
  return null;
}

/** @param {unknown} error the event stream reports a lost daemon and a refused token */
function showFailure(error) {
  if (error instanceof api.Refusal) {
    if (error.status !== 401) notify(error.message, "bad");
  } else if (!api.isLost(error)) {
    reportError(error);
  }
}

/** @param {{daemon: string, host: string, role: string}} status */
async function run(status) {
  document.title = `${status.host} · Scopecast ${status.daemon}`;
  byId("identity").textContent = `${status.daemon} on ${status.host} · ${status.role}`;
  let connected = false;
  /** @type {[string, string]} what the header says while the daemon is there */
  let state = ["Loading", ""];
  const showState = () => connected && showConnection(...(page.state ?? state));
  const load = api.paced(async () => {
    await page.load();
    state = ["Live", "good"];
    showState();
  }, (error) => {
    state = ["Not updating", "bad"];
    if (connected) showConnection(...state);
    showFailure(error);
  });
  const refresh = () => {
    if (page.state) showState();
    load();
  };
  /** @type {Page} */
  const page = status.daemon === "manager"
    ? new SessionPage(refresh, status.role === "admin")
    : new SourcePage(refresh);
  fill(byId("chooser"), page.chooser);
  fill(byId("page"), page.element);
  let later = 0;
  const update = () => {
    const early = page.freshUntil - Date.now();
    clearTimeout(later);
    if (early <= 0 && !document.hidden) load();
    else if (early > 0 && early < POLL_MS) later = setTimeout(update, early);
  };
  const poll = setInterval(update, POLL_MS);
  document.addEventListener("visibilitychange", update);
  await api.follow(() => {
    if (connected) update();
    else load();
    connected = true;
  }, () => {
    connected = false;
    showLost();
  });
  connected = false;
  clearInterval(poll);
}

setUpTheme();
api.takeTokenFromAddress();
addEventListener("hashchange", () => api.takeTokenFromAddress() && location.reload());
const status = await fetchStatus();
if (status) await run(status);
showSignIn();
