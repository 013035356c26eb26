// Indents and highlights JSON, and shows text in a block with a copy button.

import { button, h } from "./dom.js";

/** Longer text is not highlighted, since that would be slow. */
const LONGEST_COLOURED = 200_000;
const TOKEN = /"(?:[^"\\]|\\.)*"|[{[]\s*[}\]]|[{}[\],:]|[^\s{}[\],:"]+/g;

/**
 * Indents JSON by its tokens, not by its parsed value, so that every digit of a number is kept.
 * @param {string} text
 */
function indented(text) {
  const tokens = text.match(TOKEN) ?? [];
  const nodes = document.createDocumentFragment();
  let depth = 0;
  const line = () => `\n${"  ".repeat(depth)}`;
  tokens.forEach((token, index) => {
    if (token === "{" || token === "[") depth += 1;
    if (token === "}" || token === "]") depth -= 1;
    if ("{[,".includes(token)) nodes.append(token + line());
    else if ("}]".includes(token)) nodes.append(line() + token);
    else if (token === ":") nodes.append(": ");
    else if (tokens[index + 1] === ":") nodes.append(h("span", { class: "key" }, token));
    else nodes.append(h("span", { class: token.startsWith('"') ? "string" : "literal" }, token));
  });
  return nodes;
}

/** @param {string} text */
export function isJson(text) {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/**
 * A block of text with a button that copies it.
 * @param {string} text
 * @param {string} label
 */
export function code(text, label) {
  const isColoured = text.length <= LONGEST_COLOURED && /^\s*[{[]/.test(text) && isJson(text);
  const block = h("pre", { tabindex: 0, role: "group", "aria-label": label }, isColoured ? indented(text) : text);
  const copy = button("Copy", async () => {
    // The clipboard is open only to a page on HTTPS or loopback. Elsewhere the text is selected instead.
    const copied = await navigator.clipboard?.writeText(block.textContent ?? "").then(() => true, () => false);
    if (!copied) getSelection()?.selectAllChildren(block);
    copy.textContent = copied ? "Copied" : "Selected";
    setTimeout(() => (copy.textContent = "Copy"), 1500);
  }, { class: "copy", "aria-label": `Copy ${label}` });
  return h("div", { class: "code" }, block, copy);
}
