// The guests' URL, as text and as a QR code, with what a guest will meet on opening it.

import { button, html, svg } from "../dom.js";

/** The quiet zone that ISO/IEC 18004 asks for, in modules. */
const MARGIN = 4;

/** @param {string[]} rows */
function qrCode(rows) {
  const size = rows.length + 2 * MARGIN;
  const runs = rows.flatMap((row, y) =>
    [...row.matchAll(/1+/g)].map((run) => `M${run.index} ${y}h${run[0].length}v1h-${run[0].length}z`));
  return svg("svg", { class: "qr", viewBox: `-${MARGIN} -${MARGIN} ${size} ${size}`, role: "img",
    "aria-label": "The guests' link as a QR code" }, svg("path", { d: runs.join("") }));
}

/** @param {import("../meeting.js").Invitation} invitation */
export function invitationCard({ link, qr, certificate, self_signed: selfSigned, private: isPrivate }) {
  const field = html("input", { readonly: true, value: link, "aria-label": "The guests' link" });
  const copy = button("Copy link", async () => {
    field.select();
    const copied = await navigator.clipboard?.writeText(link).then(() => true, () => false);
    copy.textContent = copied ? "Copied" : "Press Ctrl+C";
  }, { class: "primary", "data-stays": true });
  return html("div", { class: "invitation" }, qr?.length ? qrCode(qr) : null,
    html("div", { class: "copy" }, field, copy),
    isPrivate && html("p", { class: "warn" }, "This link works only on your own network."),
    selfSigned && html("details", {}, html("summary", {}, "If guests see a warning about the certificate"),
      html("p", {}, "They can choose Advanced, and go on. To be sure that it is you, they compare its SHA-256 " +
        "fingerprint with this one:"),
      html("p", { class: "key" }, certificate),
      html("p", {}, "There is no warning with a real certificate, which iPhones may need. Give one with ",
        html("code", {}, "--guests-cert"), " and ", html("code", {}, "--guests-key"), ", or use a reverse proxy.")));
}
