// How closely the EEG follows a story, as it builds up.

import { get } from "../api.js";
import { attempt } from "./actions.js";
import { COLOURS, LEGEND_ABOVE, chart, dotted, line } from "./charts.js";
import { badge, card, fill, fixed, h, hint } from "./dom.js";
import { live, on } from "./live.js";
import { scalpMap } from "./scalp-map.js";

const BANDS = { broadband: "Broadband, 1–8 Hz", delta: "Delta, 0.75–4 Hz", theta: "Theta, 4–8 Hz", alpha: "Alpha, 8–15 Hz" };

// A bar on which chance is the grey stretch, what is needed the dotted line, and the patient the mark.
function gauge({ r, null_95: chance, threshold }, highest) {
  const [range, needed, mark] = [h("span.range"), h("span.needed", { hidden: threshold === null }), h("span.mark")];
  const share = (value) => `${(100 * Math.max(0, value)) / highest}%`;
  [range.style.width, needed.style.left, mark.style.left] = [chance, threshold, r].map(share);
  return h("span.gauge", {}, range, needed, mark);
}

const describeChance = ({ null_95: chance, threshold }) => `chance ${fixed(chance, 3)}, ${threshold === null ? "too early" : `needed ${fixed(threshold, 3)}`}`;

// `show` takes the updates of one story so far.
export function trackingCharts(signal) {
  let updates = [];
  let chosen = "broadband";
  const tiles = h("div.tiles");
  const course = chart("Tracking over time, against chance", signal, 230);
  const response = chart("The response function at the best electrode", signal, 230);
  const scalp = scalpMap("Tracking at each electrode", signal, 230);
  const enough = h("p", { role: "status" });
  const electrode = h("span");
  const element = h(
    "div.stack",
    { hidden: true },
    tiles,
    enough,
    h("div.thirds", {}, card("Tracking so far", course), card(["Response to sound at ", electrode], response), card("Where on the head", scalp)),
    hint("r is the mean of the 5 best electrodes, on EEG not yet learnt from. Tested again and again, it must clear chance by a margin."),
  );
  const buttons = Object.keys(BANDS).map((name) => h("button.tile", { type: "button", onclick: () => ((chosen = name), show(updates)) }));
  fill(tiles, buttons);

  function showTiles({ bands }) {
    const highest = 1.15 * Math.max(0.05, ...Object.values(bands).flatMap((band) => [band.r, band.null_95, band.threshold]));
    Object.entries(BANDS).forEach(([name, title], index) => {
      const band = bands[name];
      const verdict = band.significant ? badge("Tracking", "good") : badge("Not yet");
      buttons[index].ariaPressed = name === chosen;
      fill(buttons[index], [h("span.hint", {}, title), h("span.row.ends.inline", {}, h("strong.figure", {}, `r = ${fixed(band.r, 3)}`), verdict), gauge(band, highest), h("span.hint", {}, describeChance(band))]);
    });
  }

  function show(given) {
    updates = given;
    const last = updates.at(-1);
    element.hidden = !last;
    if (!last) return;
    showTiles(last);
    const reliability = `The response's reliability is ${fixed(last.reliability)}. Enough is 0.70, with tracking in broadband.`;
    enough.className = `verdict ${last.enough ? "good" : "plain"}`;
    fill(enough, [h("strong", {}, last.enough ? "Enough data. " : "More data would help. "), h("span", { "aria-live": "off" }, reliability)]);
    const scored = updates.slice(1);
    const times = scored.map(({ time }) => time);
    const over = (key) => scored.map(({ bands }) => bands[chosen][key]);
    course.draw(
      [line(times, over("null_95"), COLOURS.faint, { fill: "tozeroy", name: "Chance" }), dotted(times, over("threshold"), { name: "Needed" }), line(times, over("r"), COLOURS.main, { name: "Patient" })],
      { x: { title: "Seconds of story" }, y: { title: "r", rangemode: "tozero" }, ...LEGEND_ABOVE },
    );
    const { trf, best_electrode: best, r_by_electrode: values } = last.bands[chosen];
    electrode.textContent = best;
    response.draw([line(last.lags.map((lag) => lag * 1000), trf, COLOURS.main)], { x: { title: "Milliseconds after the sound" }, y: { title: "µV" } });
    attempt(() => scalp.show(values, "r"));
  }
  return Object.assign(element, { show });
}

// The session's latest story, kept up to date.
export function liveTracking(session, signal) {
  const charts = trackingCharts(signal);
  let [updates, loadedOn] = [[], null];
  const load = () => {
    if (loadedOn === live.visits) return;
    loadedOn = live.visits;
    attempt(async () => charts.show((updates = await get(`/sessions/${session}/tracking`))));
  };
  const hear = ({ session: from, entry }) => {
    if (from !== session || entry.at <= updates.at(-1)?.at) return;
    if (entry.time <= updates.at(-1)?.time) updates = [];
    updates.push(entry);
    charts.show(updates);
  };
  on("entry", hear, signal);
  on("state", load, signal);
  load();
  return charts;
}
