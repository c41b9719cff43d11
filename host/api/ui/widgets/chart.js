// A chart over time. Its drawing stretches to fit, so all its text is HTML, which does not.

import { h, svg } from "../core/dom.js";

/** @import { Tone } from "./states.js" */

/**
 * @typedef {object} Series
 * @property {string} label
 * @property {(number | null)[]} values One for each time. Null leaves a gap.
 * @property {"bars" | "area" | "line" | "dashes"} shape
 * @property {Tone | "accent"} tone
 */

const HEIGHT = 100;

/**
 * The top of the axis: round, and with a whole half.
 * @type {(highest: number) => number}
 */
function ceiling(highest) {
  const magnitude = 10 ** Math.floor(Math.log10(Math.max(highest, 1)));
  return ([2, 4, 6, 8, 10].find((step) => step * magnitude >= highest) ?? 10) * magnitude;
}

/** @type {(series: Series, top: number) => SVGElement} */
function draw({ values, shape, tone }, top) {
  const heights = values.map((value) => (value === null ? null : (HEIGHT * (1 - value / top)).toFixed(2)));
  const bars = heights.map((y, x) =>
    values[x] ? `M${x + 0.15} ${HEIGHT}V${Math.min(Number(y), 98)}h.7V${HEIGHT}z` : "",
  );
  const line = heights.map((y, x) => (y === null ? "" : `${heights[x - 1] ? "L" : "M"}${x + 0.5} ${y}`));
  // A value with a gap on each side is in no line.
  const dots = heights.map((y, x) => (y && !heights[x - 1] && !heights[x + 1] ? `M${x + 0.5} ${y}h0` : ""));
  return svg(
    "g",
    { class: `series ${shape} ${tone}` },
    shape === "area" && svg("path", { class: "fill", d: `${line.join("")}V${HEIGHT}H.5z` }),
    svg("path", { class: "mark", d: (shape === "bars" ? bars : line).join("") }),
    shape !== "bars" && svg("path", { class: "dots", d: dots.join("") }),
  );
}

/** @type {(series: Series) => Element} */
const key = ({ label, shape, tone }) => h("span", { class: `chart-key ${shape} ${tone}` }, label);

/** @type {(series: Series[]) => Element[]} */
export const legend = (series) => series.map(key);

/** @type {(times: string[], series: Series[], spell: (value: number) => string) => Element} */
export function chart(times, series, spell) {
  const top = ceiling(Math.max(...series.flatMap(({ values }) => values.map((value) => value ?? 0))));
  /** @type {(time: string, at: number) => Element} */
  function tip(time, at) {
    const lines = series.map((each) => {
      const value = each.values[at] ?? null;
      return h("div", { class: "tip-line" }, key(each), h("b", {}, value === null ? "none" : spell(value)));
    });
    return h("div", {}, h("div", { class: `tip ${at < times.length / 2 ? "right" : "left"}` }, time, lines));
  }
  const ticks = [times.at(0), times.at(times.length / 2), times.at(-1)];
  // The page gives the same figures as a table.
  return h(
    "div",
    { class: "chart", "aria-hidden": "true" },
    h(
      "div",
      { class: "y-axis" },
      [spell(top), spell(top / 2), "0"].map((text) => h("span", {}, text)),
    ),
    h(
      "div",
      { class: "plot" },
      svg(
        "svg",
        { viewBox: `0 0 ${times.length} ${HEIGHT}`, preserveAspectRatio: "none" },
        svg("path", { class: "rules", d: [0, HEIGHT / 2, HEIGHT].map((y) => `M0 ${y}H${times.length}`).join("") }),
        series.map((each) => draw(each, top)),
      ),
      h("div", { class: "tips" }, times.map(tip)),
    ),
    h(
      "div",
      { class: "x-axis" },
      ticks.map((time) => h("span", {}, time)),
    ),
  );
}
