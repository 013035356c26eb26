// The page that lists and searches tools.

import { api, toolPath } from "./api.js";
import { button, count, fill, h, heading, operationLine, problem } from "./dom.js";
import { scopeOf, titleOf } from "./toolsets.js";

/** @typedef {{namespace: string, name: string, operation: string, description: string}} Row */

/**
 * The proxy searches and pages, so the page stays small whatever the size of the catalog.
 * @param {import("./app.js").Visit} visit
 */
export async function tools({ query, overview }) {
  const search = h("input", { type: "search", placeholder: "Search by name, path or task", "aria-label": "Search tools", autofocus: true });
  const options = overview.toolsets.map((set) => h("option", { value: scopeOf(set) }, `${titleOf(set)} (${set.namespace})`));
  const scope = h("select", { "aria-label": "ToolSet" }, h("option", { value: "" }, "All ToolSets"), options);
  search.value = query.get("q") ?? "";
  scope.value = query.get("in") ?? "";
  const tally = h("p", { class: "muted", role: "status" });
  const list = h("ul", { class: "card rows" });
  const more = button("Show more", () => load(list.children.length));
  let loading = new AbortController();

  /** @param {number} offset */
  async function load(offset) {
    loading.abort();
    const { signal } = (loading = new AbortController());
    const wanted = new URLSearchParams({ q: search.value, in: scope.value });
    try {
      /** @type {{tools: Row[], total: number}} */
      const page = await api(`tools?${wanted}&offset=${offset}`, { signal });
      const rows = page.tools.map(row);
      if (offset === 0) fill(list, rows);
      else list.append(...rows);
      if (offset > 0) rows[0]?.querySelector("a")?.focus();
      list.hidden = page.total === 0;
      more.hidden = list.children.length >= page.total;
      fill(tally, page.total === 0 ? "No tool matches." : `${count(list.children.length)} of ${count(page.total)}`);
      if (list.isConnected) history.replaceState(null, "", `#/tools?${wanted}`);
    } catch (error) {
      if (!signal.aborted) fill(tally, problem(error));
    }
  }

  const form = h("form", { class: "toolbar", role: "search" }, search, scope);
  form.addEventListener("input", () => load(0));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    list.querySelector("a")?.click();
  });
  const page = h("div", {}, form, tally, list, more);
  page.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step || event.target === scope) return;
    event.preventDefault();
    const stops = [search, ...list.querySelectorAll("a")];
    stops[stops.findIndex((stop) => stop === document.activeElement) + step]?.focus();
  });
  await load(0);
  return [heading("Tools", "Find a tool, read its arguments and try it."), page];
}

/** @param {Row} tool */
function row(tool) {
  const link = h(
    "a",
    { href: `#/${toolPath(tool)}` },
    h("span", { class: "name" }, tool.name),
    operationLine(tool.operation),
    h("span", { class: "muted line" }, tool.description),
    h("span", { class: "mono muted end" }, tool.namespace),
  );
  return h("li", {}, link);
}
