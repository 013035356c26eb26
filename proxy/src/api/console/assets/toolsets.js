// The page that lists the caller's ToolSets.

import { ago, badge, count, facts, h, heading, operationLine, table } from "./dom.js";

/**
 * @typedef {object} ToolSet
 * @property {string} namespace
 * @property {string | null} name Null for the hand-written Tools of a namespace.
 * @property {string | null} displayName
 * @property {string | null} description
 * @property {string | null} source
 * @property {number} refreshed
 * @property {number} tools
 * @property {number} estimatedTokens
 * @property {boolean} searched
 * @property {number} skippedCount
 * @property {{operation: string, reason: string}[]} skipped
 *
 * @typedef {{subject: string | null, home: string | null, tools: number, toolsets: ToolSet[]}} Overview
 */

/** @param {import("./app.js").Visit} visit */
export function toolsets({ overview }) {
  const summary = `${count(overview.tools)} ${overview.tools === 1 ? "tool" : "tools"} that you may use. Changes are made with kubectl and git.`;
  const empty = h("p", { class: "card empty" }, "There are no tools for you here. Apply a ToolSet, or ask for an AccessPolicy that names you.");
  return [heading("ToolSets", summary), overview.toolsets.length > 0 ? h("div", { class: "grid" }, overview.toolsets.map(show)) : empty];
}

/** @param {ToolSet} set */
export function scopeOf(set) {
  return `${set.namespace}/${set.name ?? ""}`;
}

/** @param {ToolSet} set */
export function titleOf(set) {
  return set.name === null ? "Hand-written Tools" : (set.displayName ?? set.name);
}

/** @param {ToolSet} set */
function show(set) {
  const link = h("a", { href: `#/tools?${new URLSearchParams({ in: scopeOf(set) })}` }, titleOf(set));
  const skipped = set.skipped.map(({ operation, reason }) => [operationLine(operation), reason]);
  return h(
    "section",
    { class: "card toolset" },
    h("h2", {}, link, set.searched && badge("by search")),
    h("p", { class: "mono muted" }, set.name === null ? set.namespace : scopeOf(set)),
    set.description && h("p", { class: "clamp" }, set.description),
    facts([
      ["Tools", count(set.tools)],
      ["Tokens to list", `≈ ${count(set.estimatedTokens)}`],
      ["Last refresh with changes", ago(set.refreshed)],
    ]),
    set.source && facts([["Source", h("span", { class: "mono" }, set.source)]]),
    set.skippedCount > 0 &&
      h(
        "details",
        {},
        h("summary", {}, badge(`${count(set.skippedCount)} skipped`, "warn")),
        table(["Operation", "Reason"], skipped, ""),
      ),
  );
}
