// The page that shows this replica's recent calls, errors and upstreams.

import { api, toolPath } from "./api.js";
import { chart } from "./chart.js";
import { ago, badge, card, count, duration, fill, h, heading, problem, table } from "./dom.js";

const REFRESH_MS = 5000;

/**
 * @typedef {{namespace: string, name: string}} ToolName
 *
 * @typedef {object} Status
 * @property {string} replica
 * @property {string} version
 * @property {number} generation
 * @property {number} streams
 * @property {number} cacheHits
 * @property {number} stepSeconds
 * @property {{calls: number, failures: number, totalMs: number, slowestMs: number}[]} steps
 * @property {{namespace: string, origin: string, inFlight: number, circuitOpen: boolean, failures: number, lastFailure: string | null}[]} upstreams
 * @property {(ToolName & {lastUsed: number, calls: number, failures: number, cacheHits: number})[]} tools
 * @property {(ToolName & {at: number, outcome: string, upstreamStatus: number | null, requestId: string})[]} errors
 */

/** @param {import("./app.js").Visit} visit */
export async function status({ signal }) {
  const page = h("div", { class: "stack" }, show(await api("status", { signal })));
  const timer = setInterval(async () => {
    // Redrawing would reset the focus of someone who navigates by keyboard, or clear their text selection.
    const isBusy = () => page.contains(document.activeElement) || getSelection()?.isCollapsed === false;
    if (document.hidden || isBusy()) return;
    const nodes = await api("status", { signal }).then(show, problem);
    if (!isBusy()) fill(page, nodes);
  }, REFRESH_MS);
  signal.addEventListener("abort", () => clearInterval(timer));
  return [page];
}

/** @param {ToolName} tool */
function link(tool) {
  return h("a", { class: "mono", href: `#/${toolPath(tool)}` }, tool.name);
}

/** @param {Status} status */
function show({ replica, version, generation, streams, cacheHits, stepSeconds, steps, upstreams, tools, errors }) {
  const minutes = (steps.length * stepSeconds) / 60;
  const sum = (/** @type {"calls" | "failures"} */ key) => steps.reduce((total, step) => total + step[key], 0);
  /** @type {[string, number][]} */
  const figures = [
    ["Snapshot generation", generation],
    [`Calls in ${minutes} minutes`, sum("calls")],
    ["Failed", sum("failures")],
    ["Cache hits", cacheHits],
    ["Open streams", streams],
  ];
  const calls = [
    { name: "Calls", tone: "accent", values: steps.map((step) => step.calls) },
    { name: "Failed", tone: "bad", values: steps.map((step) => step.failures) },
  ];
  const latency = [
    { name: "Slowest", tone: "faint", values: steps.map((step) => step.slowestMs) },
    { name: "Mean", tone: "accent", values: steps.map((step) => step.totalMs / (step.calls || 1)) },
  ];
  const health = upstreams.map((one) => [
    h("span", { class: "mono" }, one.origin),
    one.namespace,
    one.circuitOpen ? badge("circuit open", "bad") : one.failures > 0 ? badge(`${one.failures} failed in a row`, "warn") : badge("healthy", "good"),
    count(one.inFlight),
    one.lastFailure,
  ]);
  const uses = tools.map((one) => [link(one), one.namespace, ago(one.lastUsed), count(one.calls), count(one.failures), count(one.cacheHits)]);
  const failures = errors.map((one) => [
    ago(one.at),
    link(one),
    badge(one.outcome.replaceAll("_", " "), "bad"),
    one.upstreamStatus,
    h("span", { class: "mono" }, one.requestId),
  ]);
  return [
    heading("Status of this replica", `${replica}, version ${version}. Other replicas count their own calls; Prometheus has them all.`),
    h("dl", { class: "figures" }, figures.map(([name, value]) => h("div", { class: "card" }, h("dt", {}, name), h("dd", {}, count(value))))),
    h("div", { class: "columns" }, card(`Calls in each ${stepSeconds} seconds`, chart(calls, minutes, count)), card("Latency", chart(latency, minutes, duration))),
    card("Upstreams", table(["Origin", "Namespace", "Health", "#In flight", "Last failure"], health, "No upstream has been called yet.")),
    card("Last use of each tool", table(["Tool", "Namespace", "Last used", "#Calls", "#Failed", "#Cache hits"], uses, "No tool has been called yet.")),
    card("Recent errors", table(["When", "Tool", "Outcome", "#Upstream status", "Request id"], failures, "None.")),
  ];
}
