// The search box. Its text lives in the address, and "/" leads to it.

import * as address from "./address.js";
import { html } from "./dom.js";

export const searchText = () => address.get("search").trim();

/**
 * @param {string} placeholder
 * @param {() => void} onChange
 */
export function searchBox(placeholder, onChange) {
  const box = html("input", { type: "search", placeholder, "aria-label": "Search", value: address.get("search") });
  box.addEventListener("input", () => {
    address.set({ search: box.value }, true);
    onChange();
  });
  return box;
}

addEventListener("keydown", (event) => {
  const box = document.querySelector("input[type=search]");
  const typing = event.target instanceof HTMLInputElement && event.target.type !== "range";
  if (event.key !== "/" || typing || !(box instanceof HTMLElement)) return;
  event.preventDefault();
  box.focus();
});
