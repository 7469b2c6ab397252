// How closely the EEG follows a story, as it builds up.

import { get } from "../api.js";
import { BANDS, ENOUGH_RELIABILITY } from "../shared.js";
import { attempt } from "./actions.js";
import { COLOURS, chart, dotted, LEGEND_ABOVE, line } from "./charts.js";
import { badge, capital, card, fill, fixed, h, hint } from "./dom.js";
import { live, on } from "./live.js";
import { recentTracking } from "./recent-tracking.js";
import { scalpMap } from "./scalp-map.js";

/**
 * The grey stretch is chance, the dotted line is the threshold for significance, and the mark is r.
 * @param {Api["BandSummary"]} bandSummary
 * @param {number} highest
 */
function gauge({ r, null_95: chance, threshold }, highest) {
  const [range, needed, mark] = [
    h("span.range"),
    h("span.needed", { hidden: threshold === null }),
    h("span.mark"),
  ];
  /** @param {number} value */
  const share = (value) => `${(100 * Math.max(0, value)) / highest}%`;
  [range.style.width, needed.style.left, mark.style.left] = [chance, threshold, r].map(share);
  return h("span.gauge", {}, range, needed, mark);
}

/** @param {Api["BandSummary"]} bandSummary */
const describeChance = ({ null_95: chance, threshold }) =>
  `chance ${fixed(chance, 3)}, ${threshold === null ? "too early" : `significant from ${fixed(threshold, 3)}`}`;

/**
 * `show` takes the updates of one story so far.
 * @param {AbortSignal} signal
 */
export function trackingCharts(signal) {
  /** @type {Api["Tracking"][]} */
  let updates = [];
  let chosen = "broadband";
  const tiles = h("div.tiles");
  const course = chart("Tracking over time, against chance", signal, 230);
  const response = chart("The response function at the best electrode", signal, 230);
  const scalp = scalpMap("Tracking at each electrode", signal, 230);
  const headline = h("p", { role: "status" });
  const evidence = chart("The whole-head test over time", signal, 230);
  const evidenceCard = card("The whole-head test", evidence);
  const recent = recentTracking(signal);
  const enough = h("p", { role: "status" });
  const electrode = h("span");
  const element = h(
    "div.stack",
    { hidden: true },
    headline,
    recent,
    tiles,
    enough,
    h(
      "div.tiles.charts",
      {},
      evidenceCard,
      card("r in the chosen band", course),
      card(["Response function (TRF) at ", electrode], response),
      card("Scalp map of r", scalp),
    ),
    hint(
      "The whole-head test uses every electrode at once, so it is usually the first to show tracking. r is the correlation between the EEG and its prediction from the sound, averaged over the 5 best electrodes, on EEG that the model has not yet learnt from. Because it is tested every two seconds, it must exceed chance by a margin to be significant.",
    ),
  );
  const buttons = Object.keys(BANDS).map((name) =>
    h("button.tile", {
      type: "button",
      onclick: () => {
        chosen = name;
        show(updates);
      },
    }),
  );
  fill(tiles, buttons);

  /** @param {Api["Tracking"]} tracking */
  function showTiles({ bands }) {
    const highest =
      1.15 *
      Math.max(
        0.05,
        ...Object.values(bands).flatMap((band) => [band.r, band.null_95, band.threshold]),
      );
    Object.entries(BANDS).forEach(([name, [low, high]], index) => {
      const title = `${capital(name)}, ${low}–${high} Hz`;
      const band = bands[name];
      const verdict = band.significant ? badge("Significant", "good") : badge("Not yet");
      buttons[index].ariaPressed = String(name === chosen);
      fill(buttons[index], [
        h("span.hint", {}, title),
        h("span.row.ends.inline", {}, h("strong.figure", {}, `r = ${fixed(band.r, 3)}`), verdict),
        gauge(band, highest),
        h("span.hint", {}, describeChance(band)),
      ]);
    });
  }

  /** @param {Api["Tracking"]} last */
  function showHeadline({ significant, p_value: p, lapsed }) {
    headline.hidden = evidenceCard.hidden = significant === null;
    if (significant === null) return;
    const first = updates.find((update) => update.significant)?.time;
    headline.className = `verdict ${significant ? "good" : "plain"}`;
    fill(headline, [
      h(
        "strong",
        {},
        significant
          ? `The EEG ${lapsed ? "has followed" : "follows"} the story. `
          : "Tracking is not significant so far. ",
      ),
      h(
        "span",
        { "aria-live": "off" },
        `Over the whole head, p ${p < 0.001 ? "< 0.001" : `= ${fixed(p, 3)}`}.`,
        first && ` It was first significant after ${Math.round(first)} s.`,
      ),
    ]);
    const times = updates.map(({ time }) => time);
    evidence.draw(
      [
        dotted(
          times,
          updates.map((update) => update.z_needed),
          { name: "Needed for significance" },
        ),
        line(
          times,
          updates.map(({ z }) => z),
          COLOURS.main,
          { name: "Patient" },
        ),
      ],
      { x: { title: "Seconds of story" }, y: { title: "z", rangemode: "tozero" }, ...LEGEND_ABOVE },
    );
  }

  /** @param {Api["Tracking"][]} given */
  function show(given) {
    updates = given;
    const last = updates.at(-1);
    element.hidden = !last;
    if (!last) return;
    showHeadline(last);
    recent.show(updates);
    showTiles(last);
    const reliability = `The split-half reliability of the TRF is ${fixed(last.reliability)}. There is enough data once it reaches ${fixed(ENOUGH_RELIABILITY)} and tracking is significant.`;
    enough.className = `verdict ${last.enough ? "good" : "plain"}`;
    fill(enough, [
      h("strong", {}, last.enough ? "Enough data. " : "More data would help. "),
      h("span", { "aria-live": "off" }, reliability),
    ]);
    const scored = updates.slice(1);
    const times = scored.map(({ time }) => time);
    /** @param {"r" | "null_95" | "threshold"} key */
    const over = (key) => scored.map(({ bands }) => bands[chosen][key]);
    course.draw(
      [
        line(times, over("null_95"), COLOURS.faint, { fill: "tozeroy", name: "Chance" }),
        dotted(times, over("threshold"), { name: "Needed for significance" }),
        line(times, over("r"), COLOURS.main, { name: "Patient" }),
      ],
      { x: { title: "Seconds of story" }, y: { title: "r", rangemode: "tozero" }, ...LEGEND_ABOVE },
    );
    const { trf, best_electrode: best, r_by_electrode: values } = last.bands[chosen];
    electrode.textContent = best;
    response.draw(
      [
        line(
          last.lags.map((lag) => lag * 1000),
          trf,
          COLOURS.main,
        ),
      ],
      { x: { title: "Time after the sound (ms)" }, y: { title: "µV" } },
    );
    attempt(() => scalp.show(values, "r"));
  }
  return Object.assign(element, { show });
}

/**
 * The session's latest story, kept up to date.
 * @param {string} session
 * @param {AbortSignal} signal
 */
export function liveTracking(session, signal) {
  const charts = trackingCharts(signal);
  /** @type {Api["Tracking"][]} */
  let updates = [];
  let loadedOn = -1;
  const reload = async () => {
    updates = await get(`/sessions/${session}/tracking`);
    charts.show(updates);
  };
  let wasPlaying = false;
  const load = () => {
    // If the live tracker had to begin again, only the server has the whole story's result.
    const isPlaying = live.state.activity?.kind === "story";
    const hasEnded = wasPlaying && !isPlaying;
    wasPlaying = isPlaying;
    if (loadedOn === live.visits && !hasEnded) return;
    loadedOn = live.visits;
    attempt(reload);
  };
  /** @param {News["entry"]} given */
  const hear = ({ session: from, entry }) => {
    if (from !== session || entry.at <= updates.at(-1)?.at) return;
    if (entry.time <= updates.at(-1)?.time) updates = [];
    updates.push(entry);
    charts.show(updates);
  };
  on("entry", hear, signal);
  on("state", load, signal);
  load();
  return Object.assign(charts, { reload });
}
