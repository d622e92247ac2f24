// Joins the host, the media engine and the screens. A message changes the model, and the screen is drawn from that.

import { Devices } from "./devices.js";
import { betweenClicks, byId, fill, notify } from "./dom.js";
import { Door, ending } from "./door.js";
import { Host } from "./host.js";
import { Media } from "./media/media.js";
import { Meeting, maySend } from "./meeting.js";
import { browser, secret, tab } from "./memory.js";
import { Room } from "./room/room.js";

/**
 * @typedef {object} App what a screen may use
 * @property {Meeting} meeting
 * @property {Host} host
 * @property {Media} media
 * @property {Devices} devices
 * @property {(name?: string) => void} join
 * @property {() => void} leave
 * @property {(action: string, target?: string, body?: object) => Promise<unknown>} ask shows a refusal itself
 * @property {() => void} redraw
 */

/** However fast the news comes. */
const DRAW_EVERY_MS = 40;
/** After a longer outage the user may no longer think of themselves as heard. */
const BRIEF_OUTAGE_MS = 10_000;
const link = location.hash.slice(1);

const meeting = new Meeting();
const host = new Host({ message: receive, packet: (bytes) => media.receive(bytes), lost: loseConnection });
/** @type {Media} */
const media = new Media({
  send: (bytes) => void host.send(bytes),
  backlog: () => host.backlog,
  changed: redraw,
  failed(_device, sentence) {
    devices.problem = sentence;
    redraw();
  },
});
const devices = new Devices(media, redraw);
/** @type {App} */
const app = {
  meeting, host, media, devices, join, leave, redraw,
  ask: (action, target, body) => host.ask(action, target, body).catch((error) => notify(error.message, "bad")),
};
const door = new Door(app);
const room = new Room(app);
let drawing = false;
let lostAt = 0;
let shown = "";

function join(name = browser.get("name")) {
  browser.set("name", name);
  tab.set("joined", link);
  Object.assign(meeting, { phase: "asking", ending: new Meeting().ending });
  host.connect({ type: "hello", link, secret: secret(), name });
  redraw();
}

function leave() {
  host.send({ type: "leave" });
  host.close();
  receive({ type: "over", event: "left" });
}

function loseConnection() {
  if (!meeting.lost) lostAt = Date.now();
  Object.assign(meeting, { lost: true, slow: false });
  media.sending = false;
  media.reset();
  redraw();
}

const allowedToSend = () => meeting.phase === "in" && maySend(meeting.you);

/** @param {import("./host.js").Message} message */
function receive(message) {
  if (message.type === "pong") return media.noteRoundTrip(performance.now() - message.at);
  const [wasIn, wasAllowed] = [meeting.phase === "in", allowedToSend()];
  if (wasIn && meeting.lost && Date.now() - lostAt > BRIEF_OUTAGE_MS && message.type === "you") {
    devices.turnAllOff();
    notify("You are connected again. Your microphone and camera are off.");
  }
  meeting.take(message);
  const isIn = meeting.phase === "in";
  if (wasIn !== isIn || wasAllowed !== allowedToSend() || message.type === "over") devices.turnAllOff();
  if (wasIn && !wasAllowed && allowedToSend()) notify("You may speak now. Your microphone is still off.");
  const sending = allowedToSend() && !meeting.lost;
  if (media.sending !== sending) media.sending = sending;
  for (const id of message.gone ?? []) media.forget(id);
  if (message.type === "meeting" && meeting.phase === "looking") arrive();
  if (message.type === "over") end();
  room.take(message);
  redraw();
}

function arrive() {
  if (meeting.own || tab.get("joined") === link) join();
  else meeting.phase = "door";
}

function end() {
  tab.set("joined", "no");
  media.reset();
  if (meeting.ending.cause === "name") meeting.phase = "door";
}

function redraw() {
  if (drawing) return;
  drawing = true;
  setTimeout(async () => {
    await betweenClicks();
    drawing = false;
    draw();
  }, DRAW_EVERY_MS);
}

function draw() {
  if (meeting.phase === "looking" && !meeting.lost) return;
  const screen = meeting.phase === "in" || meeting.phase === "over" ? meeting.phase : "door";
  if (screen !== shown) {
    shown = screen;
    for (const dialog of document.querySelectorAll("dialog")) dialog.close();
    fill(byId("page"), screen === "in" ? room.element : screen === "door" ? door.element : ending(app));
    if (screen === "door") door.focus();
    else document.querySelector("h1")?.focus();
  }
  if (screen === "in") room.draw();
  if (screen === "door") door.draw();
  const waiting = meeting.applicants.length;
  document.title = `${waiting ? `(${waiting} waiting) ` : ""}${meeting.title || "Meeting"} · Scopecast`;
}

function followTheme() {
  const dark = matchMedia("(prefers-color-scheme: dark)");
  const apply = () => (document.documentElement.dataset.theme = dark.matches ? "dark" : "light");
  dark.addEventListener("change", apply);
  apply();
}

followTheme();
// A browser plays no sound until the user has pressed something.
for (const press of ["click", "keydown"]) addEventListener(press, () => media.wake(), true);
addEventListener("hashchange", () => location.reload());
document.addEventListener("visibilitychange", redraw);
host.connect({ type: "look", link });
