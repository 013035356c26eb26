// The bar charts of the status page.

import { h, svg } from "./dom.js";

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [520, 170, 56, 10, 24];

/** @typedef {{name: string, tone: string, values: number[]}} Series */

/** @param {number} value Rounded up to one of 2, 4, 10, 20, 40…, so that its half is a round number too. */
function ceiling(value) {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return [2, 4, 10].map((step) => step * power).find((top) => top >= value) ?? value;
}

/**
 * Bars over time. Each series is drawn in front of the one before, so list a total before its parts.
 * @param {Series[]} series
 * @param {number} minutes How far back the first bar is.
 * @param {(value: number) => string} format
 */
export function chart(series, minutes, format) {
  const highest = Math.max(...series.flatMap((one) => one.values));
  const top = ceiling(highest);
  const y = (/** @type {number} */ value) => HEIGHT - BOTTOM - (value / top) * (HEIGHT - BOTTOM - TOP);
  const grid = [0, top / 2, top].flatMap((value) => [
    svg("line", { x1: LEFT, x2: WIDTH, y1: y(value), y2: y(value) }),
    svg("text", { x: LEFT - 8, y: y(value) + 4, "text-anchor": "end" }, value === 0 ? "0" : format(value)),
  ]);
  const bars = series.flatMap(({ name, tone, values }) => {
    const step = (WIDTH - LEFT) / values.length;
    return values.map((value, index) => {
      const height = Math.max(y(0) - y(value), 1.5);
      const box = { class: tone, x: LEFT + index * step + 1, width: step - 2, y: y(0) - height, height, rx: 1 };
      return value > 0 && svg("rect", box, svg("title", {}, `${name}: ${format(value)}`));
    });
  });
  const times = [
    svg("text", { x: LEFT, y: HEIGHT - 4 }, `${minutes} minutes ago`),
    svg("text", { x: WIDTH, y: HEIGHT - 4, "text-anchor": "end" }, "now"),
  ];
  const label = `${series.map((one) => one.name).join(" and ")} over ${minutes} minutes, at most ${format(highest)}`;
  const legend = h("figcaption", {}, series.map(({ name, tone }) => h("span", {}, h("i", { class: tone }), name)));
  return h("figure", { class: "chart" }, svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": label }, grid, bars, times), legend);
}
