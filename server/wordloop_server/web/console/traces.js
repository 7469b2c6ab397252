// Scrolling EEG, drawn on a canvas from a buffer of fixed size.

import { h } from "./dom.js";
import { on } from "./live.js";

const SECONDS = 8;
const MICROVOLTS_PER_ROW = 40;
const LABEL_WIDTH = 84;
const COLOURS = { good: "#0b6470", noisy: "#b4530a", flat: "#b42323" };

export function traces(names, signal) {
  const canvas = h("canvas.traces", { role: "img", "aria-label": `Live EEG of ${names.length} electrodes` });
  canvas.style.height = `${Math.max(200, names.length * (names.length > 40 ? 11 : 13) + 24)}px`;
  let rows = [];
  let quality = [];
  let waiting = false;

  function draw() {
    waiting = false;
    const { clientWidth: width, clientHeight: height } = canvas;
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { font: "10px system-ui", textBaseline: "middle", lineWidth: 0.8 });
    const spacing = (height - 12) / (names.length + 1);
    rows.forEach((values, index) => {
      const middle = (index + 1) * spacing;
      const step = (width - LABEL_WIDTH) / values.length;
      pen.fillStyle = pen.strokeStyle = COLOURS[quality[index]];
      pen.fillText(quality[index] === "good" ? names[index] : `${names[index]} ${quality[index]}`, 4, middle);
      pen.beginPath();
      values.forEach((value, at) => pen.lineTo(LABEL_WIDTH + at * step, middle - (value * spacing) / MICROVOLTS_PER_ROW));
      pen.stroke();
    });
    pen.fillStyle = "#55656a";
    pen.fillText(`${SECONDS} s across, ${MICROVOLTS_PER_ROW} µV between rows, 1 to 30 Hz`, LABEL_WIDTH, height - 6);
  }

  on(
    "traces",
    (news) => {
      if (news.values.length !== names.length) return;
      const length = Math.round(SECONDS * news.rate);
      if (rows[0]?.length !== length) rows = names.map(() => new Float32Array(length).fill(NaN));
      rows.forEach((values, index) => {
        const fresh = news.values[index].slice(-length);
        values.copyWithin(0, fresh.length).set(fresh, length - fresh.length);
      });
      quality = news.quality;
      if (!waiting) requestAnimationFrame(draw);
      waiting = true;
    },
    signal,
  );
  return canvas;
}
