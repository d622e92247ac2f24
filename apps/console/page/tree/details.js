// What the page says about the chosen receiver or link, and about loss.

import { button, figure, html } from "../dom.js";
import { bitrate, limit, number, percent, plural } from "../format.js";
import { consequencesOfLeaving } from "./model.js";

/** @typedef {import("./model.js").TreeNode} TreeNode */
/** @typedef {(node: TreeNode | null) => void} Select */

/**
 * @param {TreeNode} node
 * @param {Select} select
 */
export function nodeButton(node, select) {
  return button(node.label, () => select(node), { class: "address", "data-key": node.key });
}

/**
 * @param {TreeNode[]} nodes
 * @param {Select} select
 */
function chain(nodes, select) {
  return nodes.flatMap((node, index) => [index > 0 && " → ", nodeButton(node, select)]);
}

/**
 * @param {TreeNode} node
 * @param {Select} select
 */
function consequences(node, select) {
  const steps = consequencesOfLeaving(node);
  return html("p", { "data-part": "consequences" }, html("b", {}, "If it left: "),
    !steps.some((step) => step.forcedOut) && "nobody would be forced out. ",
    ...steps.flatMap(({ node: other, mhc, forcedOut }, index) => [
      index > 0 && html("br"),
      index > 0 && "Then ",
      nodeButton(other, select),
      forcedOut
        ? html("span", { class: "bad" },
          " would be forced out ", html("span", { class: "whole" }, `(MHC ${mhc}, L ${other.receiver?.leave}).`))
        : ` would go to MHC ${mhc}.`,
    ]));
}

/** @param {string} whose */
export function forkWarning(whose) {
  return html("p", { "data-part": "equal-cost" }, html("b", {}, "Path uncertain. "),
    `The unicast trace of ${whose} met equal-cost paths, so links and MHCs may be wrong. `,
    "Let the routers answer Mtrace2.");
}

/** @param {import("./model.js").Receiver} receiver */
function plainNote({ router, or_more: orMore, stale }) {
  return html("p", { "data-part": "plain" }, html("b", {}, "A plain viewer"),
    `${router ? `, reported by the router ${router}` : ""}. It has no J or L. `,
    orMore && "It stands for one or more: other hosts on its LAN may be hidden behind it. ",
    stale && html("span", { class: "warn" }, "That router has fallen silent, so this viewer may have gone."));
}

/**
 * @param {TreeNode} node
 * @param {import("./model.js").Receiver} receiver
 * @param {Select} select
 */
function receiverDetails(node, receiver, select) {
  const { mhc, mhc_max: most, join, leave, loss, jitter_ms: jitter, delay_ms: delay, identity } = receiver;
  const alone = node.path().filter((link) => link.count === 1).reverse();
  return [
    html("dl", { class: "figures" },
      figure("MHC", most ? `${mhc}–${most}` : number(mhc), "lit"),
      receiver.kind !== "plain" && figure("Join at J", limit(join)),
      receiver.kind !== "plain" && figure("Leave past L", limit(leave)),
      loss != null && figure("Loss", percent(loss), loss >= 1 ? "bad" : "")),
    receiver.starved && html("p", {}, html("b", { class: "bad" }, "Nothing arrives there. "),
      "Run ", html("code", {}, "scopecast doctor"), " on it to find out why."),
    receiver.kind === "plain" && plainNote(receiver),
    receiver.equal_cost && forkWarning("this receiver"),
    alone.length > 0
      ? html("p", {}, html("b", {}, "Serving it alone: "), ...chain(alone, select))
      : html("p", {}, "It shares every link of its path."),
    consequences(node, select),
    html("p", { class: "quiet" }, ...[
      `${plural(node.depth - 1, "link")} from the source`,
      jitter != null && `jitter ${number(jitter)} ms`,
      delay != null && `round trip ${number(delay)} ms`,
      identity && `key ${identity}`,
    ].filter(Boolean).flatMap((fact, index) => [index > 0 && " · ", html("span", { class: "whole" }, fact)])),
  ];
}

/**
 * @param {TreeNode} node
 * @param {import("./model.js").Link} link
 * @param {Select} select
 */
function linkDetails(node, link, select) {
  return [
    html("dl", { class: "figures" },
      figure("Receivers below", number(link.receivers)),
      figure("Link cost", number(link.cost)),
      figure("Each pays", number(link.cost / link.receivers)),
      link.load !== undefined && figure("Load, all channels", bitrate(link.load)),
      node.finding && figure("Loss", percent(node.finding.loss), "bad")),
    link.name && html("p", {}, html("b", {}, "Fed by: "), link.address),
    link.silent && html("p", {}, "The router that feeds this link did not answer the trace."),
    html("p", {}, html("b", {}, "From the source: "), ...chain(node.path().reverse(), select)),
  ];
}

/**
 * @param {TreeNode | null} node
 * @param {Select} select
 * @param {string} absence why the node that the address names is not shown
 */
export function details(node, select, absence) {
  if (!node) {
    return [html("p", { class: absence ? "warn" : "quiet" },
      absence || "Choose a receiver to light the links that serve it alone, and to see who depends on it.")];
  }
  return [
    html("header", {},
      html("h2", {}, html("span", { class: "quiet" }, node.link ? "Link " : "Receiver "), node.label),
      button("✕", () => select(null), { class: "plain", "aria-label": "Close the details" })),
    ...(node.receiver ? receiverDetails(node, node.receiver, select) : []),
    ...(node.link ? linkDetails(node, node.link, select) : []),
  ];
}

/**
 * @param {import("./model.js").TreeModel} model
 * @param {Select} select
 */
export function lossReport(model, select) {
  const { starved } = model.channel;
  if (model.findings.length === 0 && starved) {
    return [html("p", {}, html("b", {}, `Nothing reaches ${plural(starved, "receiver")}.`),
      " Check that the sender runs, then run ", html("code", {}, "scopecast doctor"), " on a receiver.")];
  }
  const worst = model.findings.slice(0, 3);
  const lines = worst.map((finding) => {
    const count = finding.links.length;
    const place = ["in the host ", "on the link "][count] ?? `on one of ${count} links in a row: `;
    const suspects = model.suspects(finding);
    const drawn = suspects.length >= Math.max(count, 1);
    return html("p", {}, html("b", {}, `${percent(finding.loss)} loss`), ` begins ${place}`,
      ...(drawn ? chain(suspects, select) : [finding.receiver ?? finding.links.join(" → ")]),
      count > 0 && `, and reaches ${plural(finding.receivers, "receiver")}.`,
      finding.by === "counters" && " The routers' counters show it.");
  });
  const others = model.findings.length - worst.length;
  return [...lines, others > 0 && html("p", {}, `It begins in ${plural(others, "more place")}: see the tables.`)];
}
