// The page that shows the settings for each MCP client.

import { api } from "./api.js";
import { code } from "./code.js";
import { card, fill, h, heading, problem } from "./dom.js";
import { titleOf } from "./toolsets.js";

/** @param {import("./app.js").Visit} visit */
export async function connect({ overview, signal }) {
  const option = (/** @type {string} */ path, /** @type {string} */ label) => h("option", { value: path }, label);
  const namespaces = [...new Set(overview.toolsets.map((set) => set.namespace))];
  const named = overview.toolsets.filter((set) => set.name !== null);
  const route = h(
    "select",
    { "aria-label": "Which tools" },
    option("mcp", overview.home ? `Your namespace, ${overview.home}` : "All your tools"),
    namespaces.map((namespace) => option(`namespaces/${namespace}/mcp`, `Namespace ${namespace}`)),
    named.map((set) => option(`namespaces/${set.namespace}/toolsets/${set.name}/mcp`, `${titleOf(set)} (${set.namespace})`)),
  );
  const bySearch = h("input", { type: "checkbox" });
  const settings = h("div", { class: "stack" });

  async function load() {
    const url = new URL(`../${route.value}${bySearch.checked ? "?exposure=search" : ""}`, location.href).href;
    /** @type {{clients: {name: string, file: string, settings: unknown}[], variable: string | null}} */
    const { clients, variable } = await api(`clients?${new URLSearchParams({ url })}`, { signal });
    const note = variable && h("p", { class: "muted" }, `Put the agent's token or API key in ${variable}.`);
    const cards = clients.map(({ name, file, settings }) =>
      card(name, h("p", { class: "mono muted" }, file), code(JSON.stringify(settings), `the settings for ${name}`)),
    );
    fill(settings, card("Endpoint", code(url, "the endpoint"), note), h("div", { class: "columns" }, cards));
  }

  const form = h("div", { class: "toolbar" }, route, h("label", { class: "check" }, bySearch, "Find tools by search, to save tokens"));
  form.addEventListener("change", () => load().catch((error) => fill(settings, problem(error))));
  await load();
  return [heading("Connect an agent", "Choose the tools, and copy the settings for your client."), form, settings];
}
