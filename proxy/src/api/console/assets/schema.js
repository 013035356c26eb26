// A JSON Schema as an outline that a person can read.

import { badge, h } from "./dom.js";

/** @typedef {Record<string, any>} Schema */

const RULES = {
  minimum: "≥", maximum: "≤", exclusiveMinimum: ">", exclusiveMaximum: "<", multipleOf: "multiple of",
  minLength: "length ≥", maxLength: "length ≤", minItems: "items ≥", maxItems: "items ≤",
  pattern: "matches", format: "format", contentEncoding: "encoded as", const: "always", default: "default",
};
const MOST_CHOICES = 30;

/**
 * @param {Schema} schema
 * @returns {Schema[]}
 */
function alternatives(schema) {
  return schema.oneOf ?? schema.anyOf ?? [];
}

/**
 * @param {Schema} schema
 * @returns {string}
 */
export function typeName(schema) {
  const types = [schema.type ?? []].flat().map((type) => (type === "array" ? `array of ${typeName(schema.items || {})}` : type));
  return [...new Set(types.length > 0 ? types : alternatives(schema).map(typeName))].join(" or ") || "any";
}

/** @param {Schema} schema */
export function rules(schema) {
  const text = (/** @type {unknown} */ value) => (typeof value === "string" && value !== "" ? value : JSON.stringify(value));
  const given = Object.entries(RULES).filter(([keyword]) => keyword in schema);
  const found = given.map(([keyword, words]) => `${words} ${text(schema[keyword])}`);
  const choices = schema.enum ?? schema.items?.enum;
  if (choices) found.unshift(`one of ${choices.slice(0, MOST_CHOICES).map(text).join(", ")}${choices.length > MOST_CHOICES ? ", …" : ""}`);
  return found;
}

/**
 * @param {Schema} schema
 * @returns {[name: string, schema: Schema, required: boolean][]}
 */
export function members(schema) {
  if (schema.items && !schema.properties) return members(schema.items);
  /** @type {ReturnType<typeof members>} */
  const found = Object.entries(schema.properties ?? {}).map(([name, member]) => [name, Object(member), schema.required?.includes(name) ?? false]);
  for (const part of schema.allOf ?? []) found.push(...members(part));
  const choices = alternatives(schema);
  if (choices.some((choice) => members(choice).length > 0)) {
    choices.forEach((choice, index) => found.push([choice.title ?? `Option ${index + 1}`, choice, false]));
  }
  if (typeof schema.additionalProperties === "object") found.push(["any other key", schema.additionalProperties, false]);
  return found;
}

/**
 * @param {Schema} schema
 * @returns {HTMLElement}
 */
export function outline(schema) {
  return h("ul", { class: "outline" }, members(schema).map(([name, member, required]) => {
    const inner = members(member).length;
    const details = inner > 0 && h("details", {}, h("summary", {}, inner === 1 ? "1 part" : `${inner} parts`));
    // Nested levels are rendered only when they are opened, since a schema can have thousands of them.
    if (details) details.addEventListener("toggle", () => details.append(outline(member)), { once: true });
    return h(
      "li",
      {},
      h("div", { class: "signature" }, h("b", { class: "mono" }, name), h("span", { class: "muted" }, typeName(member)), required && badge("required", "warn"), member.deprecated && badge("deprecated")),
      member.description && h("p", { class: "prose" }, member.description),
      rules(member).length > 0 && h("p", { class: "mono muted" }, rules(member).join(" · ")),
      details,
    );
  }));
}
