// The faces and the shared screen. A crowd does not fit, so a few have seats, and only their pictures are asked for.

import { button, fillIfChanged, html } from "../dom.js";
import { mayListen, maySend } from "../meeting.js";
import { arrange, avatar, icon, iconButton, setText, tint } from "../parts.js";
import { invitationCard } from "./invitation.js";

/**
 * @typedef {import("../main.js").App} App
 * @typedef {import("../meeting.js").Person} Person
 */

const GAP = 8;
/** Someone who has spoken this lately keeps a seat before someone who only has a camera on. */
const LATELY_MS = 30000;

/**
 * Those who keep a seat keep its place, and a newcomer takes the place of whoever it displaces.
 * @param {number[]} seated
 * @param {number[]} chosen
 */
function reseat(seated, chosen) {
  const newcomers = chosen.filter((id) => !seated.includes(id));
  return [...seated.flatMap((id) => (chosen.includes(id) ? id : newcomers.shift() ?? [])), ...newcomers];
}

/**
 * The size at which `count` tiles, from square to 16:9, show the most of a 4:3 picture.
 * @param {number} count
 * @param {{width: number, height: number}} space
 */
function tileSize(count, space) {
  const sizes = Array.from({ length: count }, (_, index) => {
    const [columns, rows] = [index + 1, Math.ceil(count / (index + 1))];
    const [width, height] = [(space.width + GAP) / columns - GAP, (space.height + GAP) / rows - GAP];
    return { width: Math.min(width, height * 16 / 9), height: Math.min(height, width) };
  });
  const worth = (/** @type {typeof space} */ { width, height }) => Math.min(width, height * 4 / 3);
  return sizes.reduce((best, size) => (worth(size) > worth(best) ? size : best));
}

export class Tiles {
  #grid = html("div", { class: "grid", tabindex: -1 });
  #screen = html("figure", { class: "shared" });
  #welcome = html("div", { class: "welcome card" });
  /** @type {Map<number, HTMLElement>} by id, in the order of their seats */
  #seats = new Map();
  /** @type {Map<number, number>} */
  #spokeAt = new Map();
  /** The sharer whom the user picked, when there are several. */
  #picked = 0;
  #asked = "";
  #others;
  #app;

  /**
   * @param {App} app
   * @param {() => void} showEveryone
   */
  constructor(app, showEveryone) {
    this.#app = app;
    this.#others = button("", showEveryone, { class: "tile others" });
    this.element = html("section", { class: "tiles", "aria-label": "Pictures" },
      this.#screen, this.#grid, this.#welcome);
    new ResizeObserver(app.redraw).observe(this.#grid);
  }

  /** A new connection has been asked for nothing, and has other ids. */
  forgetAsked() {
    this.#asked = "";
    this.#seats.clear();
    this.#spokeAt.clear();
  }

  draw() {
    const { meeting } = this.#app;
    const others = meeting.present.filter(({ id }) => id !== meeting.you.id);
    const sharer = this.#drawScreen(others.filter((person) => this.#shows(person, "screen")));
    const invitation = others.length === 0 && meeting.invitation;
    this.#welcome.hidden = !invitation;
    fillIfChanged(this.#welcome, invitation, () => (invitation ? [html("h2", {}, "Nobody else is here yet"),
      html("p", { class: "quiet" }, "Send this link, or let a phone scan it."), invitationCard(invitation)] : []));

    const small = this.element.clientWidth < 600 || this.element.clientHeight < 400;
    const places = sharer ? (small ? 3 : 5) : small ? 6 : 12;
    const seated = this.#seat(others, others.length < places ? others.length : places - 2);
    const tiles = [...seated, meeting.self].map((person) => this.#drawTile(person));
    setText(this.#others, `${others.length - seated.length} more`);
    arrange(this.#grid, seated.length < others.length ? [...tiles, this.#others] : tiles);
    const { width, height } = tileSize(this.#grid.children.length, this.#grid.getBoundingClientRect());
    this.#grid.style.setProperty("--width", `${Math.floor(width)}px`);
    this.#grid.style.setProperty("--height", `${Math.floor(height)}px`);
    this.#askFor(seated.filter((person) => this.#shows(person, "video")), sharer ? [sharer] : []);
  }

  /**
   * @param {Person} person
   * @param {"video" | "screen"} stream
   */
  #shows(person, stream) {
    const { meeting, devices } = this.#app;
    return Boolean(person[stream]) && maySend(person) && mayListen(meeting.you) && !meeting.lost &&
      !devices.lacks.pictures;
  }

  /**
   * @param {Person[]} people
   * @param {number} count
   */
  #seat(people, count) {
    const { meeting, media } = this.#app;
    const now = performance.now();
    for (const id of media.speaking) this.#spokeAt.set(id, now);
    for (const [id, at] of this.#spokeAt) if (now - at > LATELY_MS) this.#spokeAt.delete(id);
    const claim = (/** @type {Person} */ { id, floor, video, chair, hand }) =>
      [floor, media.speaking.has(id), this.#spokeAt.has(id), video, chair, hand, this.#seats.has(id)]
        .map(Boolean).reduce((sum, holds) => 2 * sum + Number(holds), 0);
    const chosen = people.map((person) => ({ id: person.id, claim: claim(person) }))
      .sort((a, b) => b.claim - a.claim).slice(0, count).map(({ id }) => id);
    const ids = reseat([...this.#seats.keys()].filter(Boolean), chosen);
    this.#seats = new Map([...ids, 0].map((id) =>
      [id, this.#seats.get(id) ?? html("figure", { class: id ? "tile" : "tile own" })]));
    return ids.flatMap((id) => meeting.people.get(id) ?? []);
  }

  /** @param {Person} person */
  #drawTile(person) {
    const { meeting, media } = this.#app;
    const id = person.id === meeting.you.id ? 0 : person.id;
    const tile = /** @type {HTMLElement} */ (this.#seats.get(id));
    const filmed = id ? this.#shows(person, "video") : media.isOn("camera");
    const silent = id ? !maySend(person) : !media.isOn("microphone");
    tile.classList.toggle("speaking", media.speaking.has(id) && !silent);
    fillIfChanged(tile, [person.name, person.hand, filmed, silent], () => {
      tint(tile, person.name).dataset.name = person.name;
      return [avatar(person.name), filmed && media.picture(id, "video"),
        Boolean(person.hand) &&
          html("span", { class: "raised", role: "img", "aria-label": "Hand raised" }, icon("hand")),
        html("figcaption", {}, silent && icon("microphone", true),
          html("span", {}, html("bdi", {}, person.name), !id && " (you)"))];
    });
    return tile;
  }

  /** @param {Person[]} sharers */
  #drawScreen(sharers) {
    const { media, redraw } = this.#app;
    const sharer = sharers.find(({ id }) => id === this.#picked) ?? sharers.at(0);
    this.#picked = sharer?.id ?? 0;
    this.#screen.hidden = !sharer;
    if (!sharer && document.fullscreenElement) document.exitFullscreen();
    const pick = (/** @type {Person} */ { id, name }) => button(`See ${name}'s`, () => {
      this.#picked = id;
      redraw();
    });
    const enlarge = () => (document.fullscreenElement ? document.exitFullscreen() : this.#screen.requestFullscreen());
    fillIfChanged(this.#screen, [this.#picked, sharers.map(({ id, name }) => [id, name])], () => (sharer ? [
      media.picture(sharer.id, "screen"),
      html("figcaption", {}, html("span", {}, html("bdi", {}, sharer.name), "'s screen"),
        ...sharers.filter((other) => other !== sharer).map(pick),
        document.fullscreenEnabled && iconButton("enlarge", "Full screen", enlarge))] : []));
    return sharer;
  }

  /**
   * @param {Person[]} filmed
   * @param {Person[]} sharing
   */
  #askFor(filmed, sharing) {
    const seen = !document.hidden && this.element.clientWidth > 0;
    const ids = (/** @type {Person[]} */ people) => (seen ? people.map(({ id }) => id).sort() : []);
    const message = { type: "show", video: ids(filmed), screen: ids(sharing) };
    const wanted = JSON.stringify(message);
    if (wanted !== this.#asked && !this.#app.meeting.lost && this.#app.host.send(message)) this.#asked = wanted;
  }
}
