// Whether the EEG follows the story now, and where tracking had lapsed.

import { COLOURS, chart, line } from "./charts.js";
import { card, fill, h, hint } from "./dom.js";
import { live } from "./live.js";

/** @param {Api["Tracking"][]} updates @returns {Api["Tracking"][][]} */
function lapsesIn(updates) {
  /** @type {Api["Tracking"][][]} */
  const lapses = [];
  for (const [place, update] of updates.entries()) {
    if (update.lapsed && !updates[place - 1]?.lapsed) lapses.push([]);
    if (update.lapsed) lapses.at(-1).push(update);
  }
  return lapses;
}

/** @param {Api["Tracking"][]} lapse */
function describe(lapse) {
  const parts = [...new Set(lapse.map(({ part }) => part))].filter(Boolean);
  const span = `${Math.round(lapse[0].time)} to ${Math.round(lapse.at(-1).time)} s`;
  return parts.length
    ? `${span} (part${parts.length > 1 ? "s" : ""} ${parts.join(" and ")})`
    : span;
}

/** @param {Api["Tracking"][]} lapse */
const shade = (lapse) => ({
  type: "rect",
  x0: lapse[0].time,
  x1: lapse.at(-1).time,
  yref: "paper",
  y0: 0,
  y1: 1,
  fillcolor: COLOURS.faint,
  line: { width: 0 },
  layer: "below",
});

/** @param {AbortSignal} signal */
export function recentTracking(signal) {
  const trace = chart("Tracking in the last 24 seconds, over time", signal, 140);
  const [notice, list] = [h("p.verdict.warn", { role: "status" }), hint()];
  const element = card("Tracking in the last 24 s", notice, trace, list);
  /** @param {Api["Tracking"][]} updates */
  function show(updates) {
    element.hidden = updates.at(-1).recent_z === null;
    if (element.hidden) return;
    const lapses = lapsesIn(updates);
    const isNow = updates.at(-1).lapsed && live.state.activity?.kind === "story";
    if (isNow !== Boolean(notice.textContent))
      notice.textContent = isNow ? "Tracking has lapsed. The patient may need a break." : "";
    notice.hidden = !isNow;
    fill(
      list,
      lapses.length
        ? `Lapses: ${lapses.map(describe).join(", ")}. Each is noticed about half a minute after it begins. A lapse excludes no data by itself.`
        : "Zero is what mismatched speech gives.",
    );
    const [times, values] = [updates.map((u) => u.time), updates.map((u) => u.recent_z)];
    trace.draw([line(times, values, COLOURS.main)], {
      x: { title: "Seconds of story" },
      y: { title: "z", rangemode: "tozero" },
      shapes: lapses.map(shade),
    });
  }
  return Object.assign(element, { show });
}
