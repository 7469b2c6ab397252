// A value at each electrode, spread over a head seen from above.

import { get } from "../api.js";
import { COLOURS, chart, DIVERGING } from "./charts.js";

const CELLS = 44;
/** @type {Map<string, Record<string, number[]>>} */
const known = new Map();

/** @param {string[]} names */
export async function placesOf(names) {
  const query = new URLSearchParams(names.map((name) => ["name", name])).toString();
  if (!known.has(query)) known.set(query, await get(`/electrode-places?${query}`));
  return known.get(query);
}

/**
 * Weighted by inverse distance, so that the map never leaves the range of the values.
 * @param {{ x: number, y: number, value: number }[]} placed
 * @param {number[]} axis
 */
function spread(placed, axis) {
  /** @param {number} x @param {number} y */
  const at = (x, y) => {
    const weights = placed.map(
      (point) => 1 / ((point.x - x) ** 2 + (point.y - y) ** 2 + 0.01) ** 2,
    );
    return (
      weights.reduce((sum, weight, index) => sum + weight * placed[index].value, 0) /
      weights.reduce((a, b) => a + b)
    );
  };
  return axis.map((y) => axis.map((x) => at(x, y)));
}

/** @param {number} radius */
function outline(radius) {
  const rim = Array.from({ length: 72 }, (_, step) =>
    [Math.cos, Math.sin].map((f) => radius * f((step * Math.PI) / 36)),
  );
  const pen = { color: COLOURS.muted, width: 1.5 };
  return [
    {
      type: "path",
      path: `M-2,-2L2,-2L2,2L-2,2ZM${rim.join("L")}Z`,
      fillcolor: "#fff",
      fillrule: "evenodd",
      line: pen,
    },
    { type: "path", path: `M-0.1,${radius}L0,${radius + 0.12}L0.1,${radius}`, line: pen },
  ];
}

/** @param {number} radius */
const sides = (radius) =>
  ["L", "R"].map((text, index) => ({
    text,
    x: (2 * index - 1) * 0.9 * radius,
    y: -0.9 * radius,
    showarrow: false,
    font: { color: COLOURS.muted },
  }));

/** @param {string} description @param {AbortSignal} signal @param {number} height */
export function scalpMap(description, signal, height) {
  const element = chart(description, signal, height);
  /** @param {Record<string, number>} values @param {string} unit @param {number} [limit] */
  const show = async (
    values,
    unit,
    limit = Math.max(...Object.values(values).map(Math.abs), 1e-6),
  ) => {
    const placed = Object.entries(await placesOf(Object.keys(values))).map(([name, [x, y]]) => ({
      name,
      x,
      y,
      value: values[name],
    }));
    if (placed.length < 4) {
      return element.draw(
        [
          {
            type: "bar",
            x: Object.keys(values),
            y: Object.values(values),
            marker: { color: COLOURS.main },
          },
        ],
        { y: { title: unit } },
      );
    }
    const radius = Math.max(0.9, ...placed.map(({ x, y }) => Math.hypot(x, y))) + 0.06;
    const axis = Array.from(
      { length: CELLS },
      (_, cell) => radius * ((2 * cell) / (CELLS - 1) - 1),
    );
    const colours = {
      colorscale: DIVERGING,
      zmin: -limit,
      zmax: limit,
      colorbar: { title: { text: unit }, thickness: 10, outlinewidth: 0 },
    };
    const dots = {
      x: placed.map(({ x }) => x),
      y: placed.map(({ y }) => y),
      text: placed.map(({ name, value }) => `${name}: ${value.toFixed(3)}`),
    };
    const bare = { visible: false, range: [-radius - 0.14, radius + 0.14], constrain: "domain" };
    return element.draw(
      [
        {
          type: "heatmap",
          x: axis,
          y: axis,
          z: spread(placed, axis),
          zsmooth: "best",
          hoverinfo: "skip",
          ...colours,
        },
        { ...dots, mode: "markers", hoverinfo: "text", marker: { color: "#1b2528", size: 3 } },
      ],
      {
        x: bare,
        y: { ...bare, scaleanchor: "x" },
        shapes: outline(radius),
        annotations: sides(radius),
        margin: { l: 0, r: 0, t: 0, b: 0 },
      },
    );
  };
  return Object.assign(element, { show });
}
