// Charts, by Plotly, which comes with the product and is loaded on first use.

import { h } from "./dom.js";

export const COLOURS = { main: "#0b6470", second: "#b4530a", faint: "#dfe5e7", muted: "#55656a" };
let loading;

function plotly() {
  loading ??= new Promise((done, failed) => {
    document.head.append(h("script", { src: "/static/plotly.js", onload: done, onerror: failed }));
  });
  return loading;
}

export function chart(description, signal, height = 240) {
  const element = h("div.chart", { role: "img", "aria-label": description });
  element.style.height = `${height}px`;
  signal.addEventListener("abort", () => window.Plotly?.purge(element));
  const axis = ({ title, ...rest } = {}) => ({
    title: { text: title, standoff: 6 },
    gridcolor: "#eef1f2",
    zerolinecolor: "#c5ced1",
    fixedrange: true,
    automargin: true,
    ...rest,
  });
  element.draw = async (traces, { x, y, ...layout } = {}) => {
    await plotly();
    await new Promise(requestAnimationFrame);
    if (signal.aborted || !element.isConnected) return;
    const look = {
      margin: { l: 48, r: 12, t: 10, b: 40 },
      font: { family: "system-ui, sans-serif", size: 12, color: "#1b2528" },
      showlegend: false,
      xaxis: axis(x),
      yaxis: axis(y),
    };
    window.Plotly.react(element, traces, { ...look, ...layout }, { displayModeBar: false, responsive: true });
  };
  return element;
}

export const line = (x, y, color, more = {}) => ({ x, y, mode: "lines", line: { color, width: 2 }, ...more });

export const LEGEND_ABOVE = { showlegend: true, legend: { orientation: "h", y: 1, yanchor: "bottom" } };
