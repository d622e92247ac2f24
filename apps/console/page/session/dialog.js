// Questions that must be answered before a change that cannot be taken back.

import { html } from "../dom.js";

/**
 * @param {string} title
 * @param {string} verb on the button that goes ahead
 * @param {"primary" | "danger"} tone
 * @param {import("../dom.js").Child[]} content
 * @returns {Promise<FormData | null>} the content's fields, or null if the user backed out
 */
export function ask(title, verb, tone, ...content) {
  const dialog = html("dialog", { class: "card", "aria-label": title });
  const form = html("form", { method: "dialog", class: "sheet" },
    html("h2", {}, title), ...content,
    html("div", { class: "actions" },
      html("button", { type: "button", onclick: () => dialog.close() }, "Cancel"),
      html("button", { value: "yes", class: tone }, verb)));
  dialog.append(form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => {
    dialog.remove();
    resolve(dialog.returnValue === "yes" ? new FormData(form) : null);
  }));
}
