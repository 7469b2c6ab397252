// Charts, by Plotly, which comes with the product and is loaded on first use.

import { card, h, hint } from "./dom.js";

export const COLOURS = { main: "#0b6470", second: "#b4530a", faint: "#dfe5e7", muted: "#55656a" };
const HEIGHT = 240;
const MARGIN = { l: 48, r: 12, t: 10, b: 40 };
const LEGEND_LINE = 20;
/** @type {Promise<unknown>} */
let loading;

export function loadPlotly() {
  loading ??= new Promise((done, failed) => {
    document.head.append(h("script", { src: "/static/plotly.js", onload: done, onerror: failed }));
  });
  return loading;
}

/** @param {string} description @param {AbortSignal} signal @param {number} [height] */
export function chart(description, signal, height = HEIGHT) {
  const element = h("div.chart", { role: "img", "aria-label": description });
  element.style.height = `max(${height}px, ${height / 9}vh)`;
  signal.addEventListener("abort", () => window.Plotly?.purge(element));
  /** @param {Loose} [given] */
  const axis = ({ title, ...rest } = {}) => ({
    title: { text: title, standoff: 6 },
    gridcolor: "#eef1f2",
    zerolinecolor: "#c5ced1",
    fixedrange: true,
    automargin: true,
    ...rest,
  });
  let turn = 0;
  /** @param {Loose[]} traces @param {Loose} [options] */
  const draw = async (traces, { x, y, ...layout } = {}) => {
    const mine = ++turn;
    await loadPlotly();
    // It may be asked to draw while the view around it is still being fetched.
    do await new Promise(requestAnimationFrame);
    while (!element.isConnected && !signal.aborted);
    if (signal.aborted || mine !== turn) return;
    const look = {
      margin: MARGIN,
      font: { family: "system-ui, sans-serif", size: 12, color: "#1b2528" },
      showlegend: false,
      xaxis: axis(x),
      yaxis: axis(y),
    };
    await window.Plotly.react(
      element,
      traces,
      { ...look, ...layout },
      { displayModeBar: false, responsive: true },
    );
  };
  return Object.assign(element, { draw });
}

/**
 * @param {(number | string)[]} x
 * @param {number[]} y
 * @param {string} color
 * @param {Loose} [more]
 */
export const line = (x, y, color, more = {}) => ({
  x,
  y,
  mode: "lines",
  line: { color, width: 2 },
  ...more,
});

/** @param {number[]} x @param {number[]} y @param {Loose} [more] */
export const dotted = (x, y, more = {}) => ({
  x,
  y,
  mode: "lines",
  hoverinfo: "skip",
  line: { color: COLOURS.muted, dash: "dot", width: 1 },
  ...more,
});

/**
 * Points with their intervals. A missing interval draws no bar.
 * @param {number[]} x
 * @param {number[]} y
 * @param {number[][]} intervals
 * @param {string} color
 * @param {Loose} [more]
 */
export function points(x, y, intervals, color, more = {}) {
  /** @param {number} side */
  const reach = (side) =>
    intervals.map((interval, at) => (interval ? Math.abs(interval[side] - y[at]) : 0));
  const bars = intervals && {
    array: reach(1),
    arrayminus: reach(0),
    color,
    thickness: 1,
    width: 3,
  };
  return line(x, y, color, {
    mode: "lines+markers",
    marker: { size: 8 },
    connectgaps: true,
    ...(bars && { error_y: bars }),
    ...more,
  });
}

/**
 * @param {string} title
 * @param {AbortSignal} signal
 * @param {Loose[]} traces
 * @param {Loose} layout
 * @param {{ note?: string, height?: number }} [options]
 */
export function figure(title, signal, traces, layout, { note, height } = {}) {
  // Plotly makes room for a legend of only so many lines, and lets a longer one cover the chart.
  const named = layout.showlegend ? traces.filter(({ name }) => name).length : 0;
  const room = LEGEND_LINE * Math.ceil(named / 2);
  const drawn = chart(title, signal, (height ?? HEIGHT) + room);
  drawn.draw(traces, named ? { margin: { ...MARGIN, t: room + MARGIN.t }, ...layout } : layout);
  return card(title, drawn, note && hint(note));
}

export const DIVERGING = [
  [0, "#2166ac"],
  [0.5, "#f7f7f7"],
  [1, "#b2182b"],
];

export const LEGEND_ABOVE = {
  showlegend: true,
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
};
