// Scrolling EEG. Each sample is drawn once, on a hidden loop of canvas; a frame only copies from it.
// No chart library redraws 64 traces at the screen's rate, hence the canvas.

import { field, h, select } from "./dom.js";

export const SECONDS = 8;
const LOOP_SECONDS = SECONDS + 2;
const LAG_SECONDS = 0.2; // blocks come ten times a second, so one is always in hand
const LABEL_WIDTH = 62;
/** @type {Record<string, string>} */
const COLOURS = { good: "#0b6470", noisy: "#9a4608", flat: "#b42323", excluded: "#7c8b90" };

/**
 * @param {string[]} names
 * @param {string} description
 * @param {AbortSignal} signal
 * @param {{ eased: boolean }} options
 */
export function traceStrip(names, description, signal, { eased }) {
  const canvas = h("canvas", { role: "img", "aria-label": description });
  const loop = h("canvas");
  const [view, pen] = [canvas, loop].map((each) => each.getContext("2d", { alpha: false }));
  let [microvolts, rate, written, shown] = [50, 1, 0, 0];
  /** @type {number[]} */
  let before = null;
  let states = names.map(() => "good");
  let [left, perSecond, spacing, copied] = [0, 0, 0, -1];
  /** @param {number} index */
  const middle = (index) => (index + 1) * spacing;

  function drawLabels() {
    const crowded = spacing < 11 * devicePixelRatio;
    view.fillStyle = "#fff";
    view.fillRect(0, 0, left, canvas.height);
    Object.assign(view, { font: `${10 * devicePixelRatio}px system-ui`, textBaseline: "middle" });
    names.forEach((name, index) => {
      view.fillStyle = COLOURS[states[index]];
      view.fillText(name, crowded && index % 2 ? left / 2 : 0, middle(index));
    });
  }

  function clear() {
    pen.fillStyle = "#fff";
    pen.fillRect(0, 0, loop.width, loop.height);
    [written, shown, copied] = [0, 0, -1];
    before = null;
  }

  function resize() {
    [canvas.width, canvas.height] = [canvas.clientWidth, canvas.clientHeight].map((size) =>
      Math.round(size * devicePixelRatio),
    );
    left = Math.round(LABEL_WIDTH * devicePixelRatio);
    [perSecond, spacing] = [
      Math.max(1, canvas.width - left) / SECONDS,
      canvas.height / (names.length + 1),
    ];
    [loop.width, loop.height] = [Math.ceil(LOOP_SECONDS * perSecond), Math.max(1, canvas.height)];
    clear();
    drawLabels();
    element.dispatchEvent(new Event("cleared"));
  }

  /**
   * `values` holds a row for each electrode; a value that is NaN leaves a gap.
   * @param {number[][]} values
   * @param {number} newRate
   */
  function push(values, newRate) {
    if (!perSecond || !values[0]?.length) return;
    rate = newRate;
    const step = perSecond / rate;
    const start = (written * perSecond) % loop.width;
    const length = values[0].length * step;
    pen.lineWidth = devicePixelRatio;
    for (const x of start + length + 2 > loop.width ? [start, start - loop.width] : [start]) {
      pen.fillStyle = "#fff";
      pen.fillRect(Math.ceil(x), 0, Math.ceil(length) + 2, loop.height);
      values.forEach((row, index) => {
        /** @param {number} value */
        const y = (value) => middle(index) - (value * spacing) / microvolts;
        pen.strokeStyle = COLOURS[states[index]];
        pen.beginPath();
        let last = before?.[index] ?? NaN;
        pen.moveTo(x, y(last));
        row.forEach((value, at) => {
          pen[Number.isNaN(last) ? "moveTo" : "lineTo"](x + (at + 1) * step, y(value));
          last = value;
        });
        pen.stroke();
      });
    }
    before = values.map((row) => row.at(-1));
    written += values[0].length / rate;
  }

  let lastFrame = 0;
  /** @param {number} now */
  function frame(now) {
    if (signal.aborted) return;
    requestAnimationFrame(frame);
    // It runs a little fast or slow, to stay the same distance behind the newest sample.
    const pace = Math.min(2, Math.max(0.5, (written - shown) / LAG_SECONDS) ** 0.3);
    shown = eased
      ? Math.min(written, Math.max(written - 1, shown + (pace * (now - lastFrame)) / 1000))
      : written;
    lastFrame = now;
    const edge = Math.floor(shown * perSecond);
    if (edge === copied || !perSecond || !canvas.height) return;
    copied = edge;
    const width = canvas.width - left;
    const from = (((edge - width) % loop.width) + loop.width) % loop.width;
    const first = Math.min(width, loop.width - from);
    view.drawImage(loop, from, 0, first, loop.height, left, 0, first, loop.height);
    if (first < width)
      view.drawImage(
        loop,
        0,
        0,
        width - first,
        loop.height,
        left + first,
        0,
        width - first,
        loop.height,
      );
  }

  /** @param {Changed} changed */
  const onchange = ({ target }) => {
    microvolts = Number(target.value);
    clear();
    element.dispatchEvent(new Event("cleared"));
  };
  const scale = select(
    "scale",
    [20, 50, 100, 200].map((size) => [String(size), `${size} µV`]),
    "50",
    { onchange },
  );
  const caption = h(
    "div.row.ends.inline",
    {},
    h("span.hint", {}, `The last ${SECONDS} s, filtered from 1 to 30 Hz`),
    field("Scale per row", scale),
  );
  const element = h("div.traces", {}, h("div.paper", {}, canvas), caption);
  const watcher = new ResizeObserver(resize);
  watcher.observe(canvas);
  signal.addEventListener("abort", () => watcher.disconnect());
  requestAnimationFrame(frame);

  /** @param {string[]} newStates */
  function colour(newStates) {
    if (String(newStates) === String(states)) return;
    states = newStates;
    drawLabels();
  }
  return Object.assign(element, { push, clear, colour });
}
