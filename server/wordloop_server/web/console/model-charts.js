// The evidence for a naming model, as charts.

import { attempt } from "./actions.js";
import { COLOURS, DIVERGING, chart, dotted, figure, line, points } from "./charts.js";
import { capital, card, field, fill, fixed, h, hint, select } from "./dom.js";
import { placesOf, scalpMap } from "./scalp-map.js";

const HEIGHT = 220;
const SHARE = { range: [-0.02, 1.02], tickformat: ".0%" };
const diagonal = dotted([0, 1], [0, 1]);

function aucChart(title, signal, x, found, xTitle, note) {
  const traces = [dotted([x[0], x.at(-1)], [0.5, 0.5]), points(x, found.map(({ auc }) => auc), found.map(({ interval }) => interval), COLOURS.main)];
  return figure(title, signal, traces, { x: { title: xTitle }, y: { title: "AUC", range: [0.2, 1.03] } }, { note, height: HEIGHT });
}

export function performanceCharts({ validation, learning, by_deadline: deadlines }, signal) {
  const { roc, reliability: bins } = validation;
  const timed = deadlines.filter((point) => point.held_out);
  return [
    roc.length > 0 &&
      figure("ROC curve", signal, [diagonal, line(roc.map(([x]) => x), roc.map(([, y]) => y), COLOURS.main)], { x: { title: "Failures missed", ...SHARE }, y: { title: "Successes foreseen", ...SHARE } }, { height: HEIGHT, note: "On unseen trials. The dotted line is guessing." }),
    learning.length > 1 && aucChart("Learning curve", signal, learning.map(({ n_trials: count }) => count), learning, "Trials used", "If it is still rising, more trials will help."),
    figure("Are its chances true?", signal, [diagonal, points(bins.map((b) => b.predicted), bins.map((b) => b.observed), null, COLOURS.main)], { x: { title: "Predicted", ...SHARE }, y: { title: "Named correctly", ...SHARE } }, { height: HEIGHT, note: "On the dotted line, 70% means 7 of 10." }),
    timed.length > 1 && aucChart("Deciding sooner or later", signal, timed.map(({ deadline }) => deadline), timed.map((point) => point.held_out), "Deadline (s)", "The best of these flatters itself a little."),
  ];
}

export async function eteCharts({ ete_map: { electrodes, bands }, best_ete: best }, signal) {
  const places = await placesOf(electrodes);
  const order = electrodes.map((_, index) => index).sort((a, b) => (places[electrodes[a]]?.[1] ?? 0) - (places[electrodes[b]]?.[1] ?? 0));
  const limit = Math.max(...Object.values(bands).flatMap(({ correlations }) => correlations.map((values) => Math.max(...values.map(Math.abs)))));
  const heat = chart("How energy goes with success, for each electrode and time", signal, Math.max(300, electrodes.length * 11 + 50));
  const scalp = scalpMap("The same over the head, at the chosen time", signal, 260);
  const reading = h("output");
  const slider = h("input.grow", { type: "range", min: 0, step: 1, oninput: showMoment, "aria-label": "Time after the picture" });
  const band = select("band", Object.keys(bands).map((name) => [name, capital(name)]), best.band, { onchange: showBand });

  function showMoment() {
    const { times, correlations } = bands[band.value];
    fill(reading, (slider.ariaValueText = `${fixed(times[slider.value])} s`));
    attempt(() => scalp.show(Object.fromEntries(electrodes.map((name, index) => [name, correlations[index][slider.value]])), "r", limit));
  }

  function showBand() {
    const { times, correlations } = bands[band.value];
    const strengths = times.map((_, at) => Math.max(...correlations.map((values) => Math.abs(values[at]))));
    Object.assign(slider, { max: times.length - 1, value: strengths.indexOf(Math.max(...strengths)) });
    const cells = { x: times, y: order.map((index) => electrodes[index]), z: order.map((index) => correlations[index]) };
    heat.draw([{ type: "heatmap", ...cells, colorscale: DIVERGING, zmin: -limit, zmax: limit, showscale: false, hovertemplate: "%{y}, %{x} s: %{z}<extra></extra>" }], {
      x: { title: "Seconds after the picture" },
      y: { type: "category", dtick: 1, tickfont: { size: 9 } },
    });
    showMoment();
  }

  showBand();
  return h(
    "div.columns",
    {},
    card("", h("div.row.ends.inline", {}, h("h2", {}, "Electrode, time and energy (ETE)"), field("Band", band)), heat),
    card("On the head", scalp, h("div.row", {}, slider, reading), hint("Red: more energy before a success. Blue: more before a failure. These maps come from the training trials, so they show where the model looks, not how well it does. Noise makes patches too.")),
  );
}
