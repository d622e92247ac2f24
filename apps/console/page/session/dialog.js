// Questions and forms. One that the manager refuses stays open, with the reason and with what was typed.

import { button, html } from "../dom.js";
import { explain } from "./desk.js";

/** @typedef {import("../dom.js").Child} Child */

/**
 * @param {string} title
 * @param {HTMLElement} sheet
 */
function show(title, sheet) {
  sheet.prepend(html("h2", {}, title));
  const dialog = html("dialog", { class: "card", "aria-label": title }, sheet);
  dialog.addEventListener("close", () => dialog.remove());
  // The second half of a double click must not answer a question that the first half asked.
  dialog.addEventListener("click", (event) => {
    if (event.detail < 2 || !(event.target instanceof HTMLButtonElement)) return;
    event.preventDefault();
    event.stopPropagation();
  }, true);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/**
 * @param {string} title
 * @param {string} verb on the button that goes ahead
 * @param {"primary" | "danger"} tone
 * @param {Child[]} content
 * @param {(fields: Record<string, string>) => Promise<unknown>} act
 */
export function ask(title, verb, tone, content, act) {
  const problem = html("p", { class: "bad", role: "alert", hidden: true });
  const submit = html("button", { class: tone }, verb);
  const onsubmit = async (/** @type {Event} */ event) => {
    event.preventDefault();
    submit.disabled = true;
    try {
      await act(Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, String(value)])));
      dialog.close();
    } catch (error) {
      problem.textContent = explain(error);
      problem.hidden = submit.disabled = false;
    }
  };
  /** @type {HTMLFormElement} */
  const form = html("form", { class: "sheet", onsubmit }, ...content, problem,
    html("div", { class: "actions" }, button("Cancel", () => dialog.close()), submit));
  const dialog = show(title, form);
}

/**
 * Buttons, any of which closes it.
 * @param {string} title
 * @param {Child[]} content
 */
export function menu(title, ...content) {
  const onclick = (/** @type {Event} */ event) => event.target instanceof HTMLButtonElement && dialog.close();
  const dialog = show(title, html("div", { class: "sheet menu", onclick }, ...content,
    html("div", { class: "actions" }, html("button", { type: "button", autofocus: true }, "Close"))));
}

export function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
}

/**
 * @param {string} label
 * @param {import("../dom.js").Attributes} attributes
 */
export const textField = (label, attributes) =>
  html("label", {}, label, html("input", { autocomplete: "off", ...attributes }));

/**
 * @param {string} label
 * @param {import("../dom.js").Attributes} attributes
 */
export const checkField = (label, attributes) =>
  html("label", { class: "option" }, html("input", { type: "checkbox", ...attributes }), label);

/**
 * @param {string} label
 * @param {Record<string, string>} choices
 * @param {string} current
 * @param {import("../dom.js").Attributes} attributes
 */
export function choiceField(label, choices, current, attributes) {
  return html("label", { class: "choice" }, label, html("select", attributes,
    ...Object.entries(choices).map(([value, text]) => html("option", { value, selected: value === current }, text))));
}
