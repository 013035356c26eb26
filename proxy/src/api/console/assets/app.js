// The console's entry point: sign-in, navigation and routing between its pages.

import { ApiError, api, isSignedIn, setCredential } from "./api.js";
import { connect } from "./connect.js";
import { button, fill, h, problem } from "./dom.js";
import { status } from "./status.js";
import { tool } from "./tool.js";
import { tools } from "./tools.js";
import { toolsets } from "./toolsets.js";

/**
 * @typedef {object} Visit
 * @property {string[]} path What follows the view's name in the address.
 * @property {URLSearchParams} query
 * @property {import("./toolsets.js").Overview} overview
 * @property {AbortSignal} signal Aborted when the user goes elsewhere.
 */

/** @type {{name: string, title: string, show: (visit: Visit) => Promise<Node[]> | Node[]}[]} */
const VIEWS = [
  { name: "toolsets", title: "ToolSets", show: toolsets },
  { name: "tools", title: "Tools", show: (visit) => (visit.path.length > 0 ? tool(visit) : tools(visit)) },
  { name: "status", title: "Status", show: status },
  { name: "connect", title: "Connect", show: connect },
];

const [nav, account, view] = ["nav", "account", "view"].map((id) => /** @type {HTMLElement} */ (document.getElementById(id)));
let visit = new AbortController();

async function show() {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const [address, query] = location.hash.slice(2).split("?");
  const [name, ...path] = address.split("/");
  const current = VIEWS.find((one) => one.name === name) ?? VIEWS[0];
  try {
    const overview = await api("overview", { signal });
    const link = (/** @type {typeof current} */ one) =>
      h("a", { href: `#/${one.name}`, "aria-current": one === current && "page" }, one.title);
    fill(nav, VIEWS.map(link));
    showAccount(overview.subject);
    document.title = `${current.title} · Toolplane`;
    const nodes = await current.show({ path: path.map(decodeURIComponent), query: new URLSearchParams(query), overview, signal });
    if (!signal.aborted) present(nodes);
  } catch (error) {
    if (signal.aborted) return;
    if (error instanceof ApiError && error.status === 401) signIn(isSignedIn() ? error : null);
    else present([problem(error)]);
  }
}

/** @param {Node[]} nodes */
function present(nodes) {
  fill(view, nodes);
  scrollTo(0, 0);
  /** @type {HTMLElement} */ (view.querySelector("[autofocus]") ?? view).focus({ preventScroll: true });
}

/** @param {string | null} credential */
function continueAs(credential) {
  setCredential(credential);
  return show();
}

/** @param {string | null} subject */
function showAccount(subject) {
  const action = isSignedIn() ? button("Sign out", () => continueAs(null)) : button("Sign in", () => signIn(null));
  fill(account, h("span", { class: "muted", title: subject }, subject ?? "Anonymous"), action);
}

/** @param {Error | null} refusal */
function signIn(refusal) {
  visit.abort();
  setCredential(null);
  fill(nav);
  fill(account);
  const input = h("input", { id: "credential", type: "password", autocomplete: "off", required: true, autofocus: true });
  const form = h(
    "form",
    { class: "card sign-in" },
    h("h1", {}, "Sign in"),
    h("p", { class: "muted" }, "Use what an agent would: a ServiceAccount token, an access token or an API key. You will see what that agent sees."),
    h("label", { for: "credential" }, "Token or API key"),
    input,
    refusal && problem(refusal),
    h("button", { class: "primary" }, "Sign in"),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const credential = input.value.trim().replace(/^Bearer\s+/i, "");
    if (/^[!-~]+$/.test(credential)) continueAs(credential);
    else signIn(new Error("A token has no spaces or accents. Check what was pasted."));
  });
  present([form]);
}

addEventListener("hashchange", show);
show();
