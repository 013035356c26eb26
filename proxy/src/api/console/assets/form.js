// Builds a form from a tool's schema. The form returns JSON as text, so that a long number keeps every digit.

import { isJson } from "./code.js";
import { h } from "./dom.js";
import { typeName } from "./schema.js";

/** @typedef {import("./schema.js").Schema} Schema */
/** @typedef {{node: HTMLElement, json: () => Promise<string | null>}} Control Null omits the argument. */

const NUMBER = "-?(0|[1-9][0-9]*)(\\.[0-9]+)?([eE][+\\-]?[0-9]+)?";

/**
 * @param {Schema} schema
 * @returns {{nodes: HTMLElement[], json: () => Promise<string>}}
 */
export function argumentForm(schema) {
  const fields = Object.entries(schema.properties ?? {}).map(([name, property], index) => {
    const required = schema.required?.includes(name) ?? false;
    const { node, json } = control(property);
    node.id = `argument-${index}`;
    node.setAttribute("name", name);
    node.toggleAttribute("required", required && !("default" in property));
    const label = h("label", { for: node.id }, h("span", { class: "mono" }, name), h("span", { class: "muted" }, `${typeName(property)}${required ? ", required" : ""}`));
    return { name, required, json, node: h("div", { class: "field" }, label, node) };
  });
  const others = schema.additionalProperties || fields.length === 0 ? jsonControl("{}") : null;
  /** @type {HTMLElement[]} */
  const nodes = [...fields.filter((field) => field.required), ...fields.filter((field) => !field.required)].map((field) => field.node);
  if (others) {
    others.node.setAttribute("aria-label", "Other arguments");
    nodes.push(h("details", {}, h("summary", {}, "Other arguments, as a JSON object"), others.node));
  }

  async function json() {
    const pairs = [];
    for (const field of fields) {
      const value = await field.json();
      if (value !== null) pairs.push(`${JSON.stringify(field.name)}:${value}`);
    }
    const rest = await others?.json();
    if (rest && !rest.startsWith("{")) throw new Error("Other arguments must be a JSON object.");
    return `{${[...pairs, rest?.slice(1, -1).trim()].filter(Boolean).join(",")}}`;
  }
  return { nodes, json };
}

/**
 * @param {Schema} schema
 * @returns {Control}
 */
function control(schema) {
  const types = [schema.type ?? []].flat().filter((type) => type !== "null");
  const type = types.length === 1 ? types[0] : null;
  const example = schema.default ?? schema.examples?.[0];
  const choices = schema.enum ?? ("const" in schema ? [schema.const] : type === "boolean" && [true, false]);
  if (choices) {
    const options = choices.map((/** @type {unknown} */ choice) => h("option", { value: JSON.stringify(choice) }, typeof choice === "string" ? choice : JSON.stringify(choice)));
    const node = h("select", {}, h("option", { value: "" }, ""), options);
    return { node, json: async () => node.value || null };
  }
  if (type === "string" && schema.contentEncoding === "base64") return fileControl();
  if (type === "string") {
    const node = h("textarea", { rows: 1, class: "text", placeholder: example == null ? null : String(example) });
    // Enter sends, as in any form. Shift+Enter is for the text that needs a line break.
    node.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
      event.preventDefault();
      node.form?.requestSubmit();
    });
    return { node, json: async () => (node.value === "" ? null : JSON.stringify(node.value)) };
  }
  if (type === "integer" || type === "number") {
    const node = h("input", { inputmode: "decimal", pattern: NUMBER, title: "A number", autocomplete: "off", placeholder: example });
    return { node, json: async () => node.value || null };
  }
  return jsonControl(JSON.stringify(example ?? sketch(schema)), type === null);
}

/**
 * @param {string} placeholder
 * @param {boolean} takesText Whether input that is not JSON is sent as a string.
 * @returns {Control}
 */
function jsonControl(placeholder, takesText = false) {
  const node = h("textarea", { rows: 2, class: "mono", spellcheck: "false", placeholder });
  const text = () => node.value.trim();
  node.addEventListener("input", () => node.setCustomValidity(takesText || text() === "" || isJson(text()) ? "" : "This is not JSON."));
  return { node, json: async () => (text() === "" ? null : isJson(text()) ? text() : JSON.stringify(text())) };
}

/** @returns {Control} */
function fileControl() {
  const node = h("input", { type: "file" });
  async function json() {
    const file = node.files?.[0];
    if (!file) return null;
    const bytes = new Uint8Array(await file.arrayBuffer());
    return JSON.stringify(btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join("")));
  }
  return { node, json };
}

/**
 * An example value for a schema, to show what to type.
 * @param {Schema} schema
 * @returns {unknown}
 */
function sketch(schema, depth = 0) {
  const type = [schema.type].flat()[0];
  if (schema.enum) return schema.enum[0];
  if (type === "array") return depth < 2 ? [sketch(schema.items || {}, depth + 1)] : [];
  if (type !== "object") return { integer: 0, number: 0, boolean: false }[String(type)] ?? "…";
  const shown = depth < 2 ? Object.entries(schema.properties ?? {}).slice(0, 3) : [];
  return Object.fromEntries(shown.map(([name, member]) => [name, sketch(member, depth + 1)]));
}
