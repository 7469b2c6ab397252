// The evidence for a naming model, as charts.

import { attempt } from "./actions.js";
import { COLOURS, chart, DIVERGING, dotted, figure, line, points } from "./charts.js";
import { capital, card, field, fill, fixed, h, hint, percent, select } from "./dom.js";
import { placesOf, scalpMap } from "./scalp-map.js";

const HEIGHT = 220;
const SHARE = { range: [-0.02, 1.02], tickformat: ".0%" };
const diagonal = dotted([0, 1], [0, 1]);

/**
 * @param {string} title
 * @param {AbortSignal} signal
 * @param {number[]} x
 * @param {Api["Discrimination"][]} found
 * @param {string} xTitle
 * @param {string} note
 * @param {Loose} [bars]
 */
function aucChart(title, signal, x, found, xTitle, note, bars) {
  const traces = [
    dotted([x[0], x.at(-1)], [0.5, 0.5]),
    points(
      x,
      found.map(({ auc }) => auc),
      found.map(({ interval }) => interval),
      COLOURS.main,
    ),
  ];
  return figure(
    title,
    signal,
    bars ? [bars, ...traces] : traces,
    { x: { title: xTitle }, y: { title: "AUC", range: [bars ? 0 : 0.2, 1.03] } },
    { note, height: HEIGHT },
  );
}

/** @param {Api["Evidence"]} evidence @param {AbortSignal} signal */
export function performanceCharts({ validation, learning, by_deadline: deadlines }, signal) {
  const { roc, reliability: bins } = validation;
  const timed = deadlines.filter((point) => point.held_out);
  const tooLate = deadlines.some((point) => point.spoke_first) && {
    type: "bar",
    x: deadlines.map((point) => point.deadline),
    y: deadlines.map((point) => point.spoke_first),
    marker: { color: COLOURS.second },
    hovertemplate: "%{y:.0%} had already spoken<extra></extra>",
  };
  return [
    roc.length > 0 &&
      figure(
        "ROC curve",
        signal,
        [
          diagonal,
          line(
            roc.map(([x]) => x),
            roc.map(([, y]) => y),
            COLOURS.main,
          ),
        ],
        {
          x: { title: "1 - specificity<br><sub>Failures predicted to succeed</sub>", ...SHARE },
          y: { title: "Sensitivity<br><sub>Successes predicted to succeed</sub>", ...SHARE },
        },
        { height: HEIGHT, note: "On held-out trials. The dotted line is chance." },
      ),
    learning.length > 1 &&
      aucChart(
        "Learning curve",
        signal,
        learning.map(({ n_trials: count }) => count),
        learning,
        "Trials used",
        "If it is still rising, more trials will help.",
      ),
    figure(
      "Predicted and observed success",
      signal,
      [
        diagonal,
        points(
          bins.map((b) => b.predicted),
          bins.map((b) => b.observed),
          null,
          COLOURS.main,
        ),
      ],
      {
        x: { title: "Predicted probability", ...SHARE },
        y: { title: "Named correctly", ...SHARE },
      },
      {
        height: HEIGHT,
        note: "On the dotted line, a prediction of 70% is right for 7 pictures in 10.",
      },
    ),
    timed.length > 1 &&
      aucChart(
        "AUC by deadline",
        signal,
        timed.map(({ deadline }) => deadline),
        timed.map((point) => point.held_out),
        "Deadline (s)",
        `${tooLate ? "The bars are the share of answers that had already begun, too early for any cue. " : ""}Picking the highest point would overstate the AUC a little.`,
        tooLate,
      ),
  ];
}

/** @param {Api["Evidence"]} evidence @param {AbortSignal} signal */
export function familyCharts({ families, family_shares: shares }, signal) {
  const names = Object.keys(shares)
    .filter((name) => shares[name] > 0)
    .sort((a, b) => shares[b] - shares[a]);
  /** @param {string} name */
  const label = (name) => `${capital(name)}, ${percent(shares[name])} of the model`;
  if (!names.some((name) => families[name]))
    return names.length > 0 && card("Model families", hint(names.map(label).join("; ")));
  const where = scalpMap("The share of that family's evidence at each electrode", signal, HEIGHT);
  const course = chart("The share of that family's evidence over time", signal, HEIGHT);
  const chosen = select(
    "family",
    names.map((name) => [name, label(name)]),
    names[0],
    { onchange: show },
  );

  function show() {
    const { electrodes, times, course: y } = families[chosen.value];
    attempt(() => where.show(electrodes, "Share"));
    course.draw([{ type: "bar", x: times, y, marker: { color: COLOURS.main } }], {
      x: { title: "Seconds after the picture" },
      y: { title: "Share of the evidence", tickformat: ".0%" },
    });
  }

  show();
  return card(
    "",
    h(
      "div.row.ends.inline",
      {},
      h("h2", {}, "Where and when the evidence lies"),
      field("Family", chosen),
    ),
    h("div.columns", {}, where, course),
    hint(
      "The evoked family and a template read slow waves, and the others read alpha and beta energy. Evidence at the front edge of the cap, or just before speech, may come from the eyes or the lips.",
    ),
  );
}

/** @param {Api["Evidence"]} evidence @param {AbortSignal} signal */
export async function eteCharts({ ete_map: { electrodes, bands }, best_ete: best }, signal) {
  const places = await placesOf(electrodes);
  const order = electrodes
    .map((_, index) => index)
    .sort((a, b) => (places[electrodes[a]]?.[1] ?? 0) - (places[electrodes[b]]?.[1] ?? 0));
  const limit = Math.max(
    ...Object.values(bands).flatMap(({ correlations }) =>
      correlations.map((values) => Math.max(...values.map(Math.abs))),
    ),
  );
  const heat = chart(
    "The correlation of energy with success, for each electrode and time",
    signal,
    Math.max(300, electrodes.length * 11 + 50),
  );
  const scalp = scalpMap("A scalp map of that correlation at the chosen time", signal, 260);
  const reading = h("output");
  const slider = h("input.grow", {
    type: "range",
    min: 0,
    step: 1,
    oninput: showMoment,
    "aria-label": "Time after the picture",
  });
  const band = select(
    "band",
    Object.keys(bands).map((name) => [name, capital(name)]),
    best.band,
    { onchange: showBand },
  );

  function showMoment() {
    const { times, correlations } = bands[band.value];
    slider.ariaValueText = `${fixed(times[slider.valueAsNumber])} s`;
    fill(reading, slider.ariaValueText);
    attempt(() =>
      scalp.show(
        Object.fromEntries(
          electrodes.map((name, index) => [name, correlations[index][slider.valueAsNumber]]),
        ),
        "r",
        limit,
      ),
    );
  }

  function showBand() {
    const { times, correlations } = bands[band.value];
    const strengths = times.map((_, at) =>
      Math.max(...correlations.map((values) => Math.abs(values[at]))),
    );
    Object.assign(slider, {
      max: times.length - 1,
      value: strengths.indexOf(Math.max(...strengths)),
    });
    const cells = {
      x: times,
      y: order.map((index) => electrodes[index]),
      z: order.map((index) => correlations[index]),
    };
    heat.draw(
      [
        {
          type: "heatmap",
          ...cells,
          colorscale: DIVERGING,
          zmin: -limit,
          zmax: limit,
          showscale: false,
          hovertemplate: "%{y}, %{x} s: %{z}<extra></extra>",
        },
      ],
      {
        x: { title: "Seconds after the picture" },
        y: { type: "category", dtick: 1, tickfont: { size: 9 } },
      },
    );
    showMoment();
  }

  showBand();
  return h(
    "div.columns",
    {},
    card(
      "",
      h(
        "div.row.ends.inline",
        {},
        h("h2", {}, "Electrode, time and energy (ETE)"),
        field("Band", band),
      ),
      heat,
    ),
    card(
      "Scalp map",
      scalp,
      h("div.row", {}, slider, reading),
      hint(
        "Red means more energy before a success, and blue more before a failure. These maps come from the training trials, so they show where the evidence lies and not how well the model performs. Noise also produces such patches.",
      ),
    ),
  );
}
