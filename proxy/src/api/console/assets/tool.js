// The page for one tool: its schema, a form that calls it, and the result.

import { api, toolPath } from "./api.js";
import { code } from "./code.js";
import { badge, button, card, duration, facts, fill, h, operationLine, problem } from "./dom.js";
import { argumentForm } from "./form.js";
import { members, outline } from "./schema.js";

/**
 * @typedef {{type: string, text?: string, data?: string, mimeType?: string, resource?: {mimeType: string, blob: string}}} Content
 * @typedef {{line: string, headers: [string, string][], body: string | null, note: string | null}} Message
 *
 * @typedef {object} Outcome
 * @property {{content: Content[], isError: boolean}} result
 * @property {{request: Message, reply: Message | null}[]} exchanges
 * @property {number} milliseconds
 * @property {string} requestId
 * @property {boolean} cached
 */

/** @param {import("./app.js").Visit} visit */
export async function tool({ path: [namespace, name], signal }) {
  const address = toolPath({ namespace, name });
  const definition = await api(address, { signal });
  const { inputSchema, outputSchema, annotations } = definition;
  const form = argumentForm(inputSchema);
  const submit = h("button", { class: "primary" }, "Call");
  const outcome = h("div", { class: "stack", id: "outcome", "aria-live": "polite" });

  /** @param {string} [approval] */
  async function call(approval) {
    if (submit.ariaDisabled === "true") return;
    submit.ariaDisabled = "true";
    try {
      const body = `{"arguments":${await form.json()},"approval":${JSON.stringify(approval ?? null)}}`;
      fill(outcome, h("p", { class: "card muted" }, "Calling…"));
      const answer = await api(address, { body, signal });
      fill(outcome, answer.question ? ask(answer.question) : showOutcome(answer));
      outcome.scrollIntoView({ block: "nearest" });
      outcome.querySelector(".actions")?.querySelector("button")?.focus();
    } catch (error) {
      fill(outcome, problem(error));
    } finally {
      submit.ariaDisabled = "false";
    }
  }

  /** @param {{message: string, state: string}} question */
  function ask({ message, state }) {
    const actions = [button("Cancel", () => (fill(outcome), submit.focus())), button("Approve and call", () => call(state), { class: "primary" })];
    return card("This call needs your approval", h("p", { class: "prose" }, message), h("div", { class: "actions" }, actions));
  }

  const caution = !annotations.readOnlyHint && h("span", { class: "muted" }, "This is a real call, and may change data.");
  const tryIt = h("form", { class: "card" }, h("h2", {}, "Try it"), form.nodes, h("div", { class: "actions" }, submit, caution));
  tryIt.addEventListener("submit", (event) => {
    event.preventDefault();
    call();
  });

  const effect = annotations.readOnlyHint ? badge("read-only", "good") : annotations.destructiveHint ? badge("destructive", "bad") : badge("writes", "warn");
  const about = h(
    "div",
    { class: "stack" },
    card("Description", h("p", { class: "prose" }, definition.description)),
    card("Arguments", members(inputSchema).length > 0 ? outline(inputSchema) : h("p", { class: "muted" }, "None.")),
    outputSchema && card("Result", outline(outputSchema)),
    h("details", { class: "card" }, h("summary", {}, "Input schema as JSON"), code(JSON.stringify(inputSchema), "the input schema")),
  );
  return [
    h(
      "div",
      { class: "heading" },
      h("p", { class: "muted" }, h("a", { href: "#/tools" }, "Tools"), ` / ${namespace}`),
      h("h1", { class: "mono" }, definition.name),
      h("p", { class: "signature" }, operationLine(definition.operation), effect, definition.deprecated && badge("deprecated")),
    ),
    h("div", { class: "columns" }, about, h("div", { class: "stack" }, tryIt, outcome)),
  ];
}

/** @param {Outcome} outcome */
function showOutcome({ result, exchanges, milliseconds, requestId, cached }) {
  const summary = facts([
    ["Outcome", result.isError ? badge("error", "bad") : badge(cached ? "ok, cached" : "ok", "good")],
    ["Latency", duration(milliseconds)],
    ["Request id", h("span", { class: "mono" }, requestId)],
  ]);
  const upstream = exchanges.map(({ request, reply }) =>
    card("Upstream", showMessage("Request", request, true), reply && showMessage("Reply", reply, false)),
  );
  return [card("Result", summary, result.content.map(showContent)), ...upstream];
}

/** @param {Content} content */
function showContent({ type, text, data, mimeType, resource }) {
  if (type === "image") return h("img", { class: "reply", alt: "The image that the tool gave", src: `data:${mimeType};base64,${data}` });
  if (type === "audio") return h("audio", { controls: true, src: `data:${mimeType};base64,${data}` });
  if (!resource) return code(text ?? "", "the result");
  return h("a", { download: "reply", href: `data:application/octet-stream;base64,${resource.blob}` }, `Save the reply (${resource.mimeType})`);
}

/**
 * @param {string} title
 * @param {Message} message
 * @param {boolean} open
 */
function showMessage(title, { line, headers, body, note }, open) {
  const head = [line, ...headers.map(([name, value]) => `${name}: ${value}`)].join("\n");
  return h(
    "details",
    { open },
    h("summary", {}, open ? title : `${title}: ${line}`),
    code(head, `the ${title.toLowerCase()}'s headers`),
    body && code(body, `the ${title.toLowerCase()}'s body`),
    note && h("p", { class: "muted" }, note),
  );
}
