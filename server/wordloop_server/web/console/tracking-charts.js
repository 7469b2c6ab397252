// How closely the EEG follows a story, as it builds up.

import { get } from "../api.js";
import { attempt } from "./actions.js";
import { COLOURS, LEGEND_ABOVE, chart, line } from "./charts.js";
import { badge, card, field, fill, fixed, h, hint, row, select } from "./dom.js";
import { on } from "./live.js";

const BANDS = { broadband: "Broadband, 1–8 Hz", delta: "Delta, 0.75–4 Hz", theta: "Theta, 4–8 Hz", alpha: "Alpha, 8–15 Hz" };

function tile(name, band) {
  const verdict = band.significant ? badge("Tracking", "good") : badge("Not shown yet");
  const chance = `chance reaches ${fixed(band.null_95, 3)}`;
  return card("", h("span.hint", {}, BANDS[name]), row(h("strong.figure", {}, `r = ${fixed(band.r, 3)}`), verdict), h("span.hint", {}, chance));
}

export function trackingCharts(session, signal) {
  let updates = [];
  const tiles = h("div.tiles");
  const course = chart("Tracking over time, against chance", signal);
  const response = chart("The response function at the best electrode", signal);
  const band = select("band", Object.entries(BANDS), "broadband", { onchange: draw });
  const enough = h("p.hint", { role: "status" });
  const electrode = h("span");
  const element = h(
    "div.stack",
    { hidden: true },
    tiles,
    enough,
    h(
      "div.columns",
      {},
      card("Tracking so far", course, field("Band", band)),
      card(["Response to sound at ", electrode], response, hint("r is the mean of the 5 best electrodes, on EEG that the model has not yet learnt from.")),
    ),
  );

  function draw() {
    const last = updates.at(-1);
    element.hidden = !last;
    if (!last) return;
    fill(tiles, Object.entries(last.bands).map(([name, each]) => tile(name, each)));
    const reliability = `Two halves of the data agree on the response with a reliability of ${fixed(last.reliability)}`;
    fill(enough, [last.enough ? badge("Enough data", "good") : badge("More data would help"), ` ${reliability}; 0.70 is enough.`]);
    const scored = updates.slice(1);
    const times = scored.map(({ time }) => time);
    const over = (key) => scored.map(({ bands }) => bands[band.value][key]);
    course.draw(
      [
        line(times, over("null_95"), COLOURS.faint, { fill: "tozeroy", name: "Chance" }),
        { ...line(times, over("threshold"), COLOURS.muted, { name: "Needed" }), line: { color: COLOURS.muted, dash: "dot" } },
        line(times, over("r"), COLOURS.main, { name: "Patient" }),
      ],
      { x: { title: "Seconds of story" }, y: { title: "r", rangemode: "tozero" }, ...LEGEND_ABOVE },
    );
    const { trf, best_electrode: best } = last.bands[band.value];
    electrode.textContent = best;
    response.draw([line(last.lags.map((lag) => lag * 1000), trf, COLOURS.main)], {
      x: { title: "Milliseconds after the sound" },
      y: { title: "µV" },
    });
  }

  on(
    "entry",
    (news) => {
      if (news.session !== session) return;
      if (news.entry.time <= updates.at(-1)?.time) updates = [];
      updates.push(news.entry);
      draw();
    },
    signal,
  );
  attempt(async () => {
    updates = await get(`/sessions/${session}/tracking`);
    draw();
  });
  return element;
}
