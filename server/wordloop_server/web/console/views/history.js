import { call, get } from "../../api.js";
import { BANDS, NEEDED_A_CUE, OUTCOMES } from "../../shared.js";
import { ask, button, form, removal } from "../actions.js";
import { COLOURS, dotted, figure, LEGEND_ABOVE, line, points } from "../charts.js";
import {
  capital,
  card,
  columns,
  day,
  empty,
  h,
  heading,
  hint,
  input,
  link,
  number,
  row,
  table,
} from "../dom.js";
import { choosePatient, currentPatient, following, may } from "../live.js";
import { goTo, needsPatient } from "../steps.js";
import { visitTable } from "../visit-table.js";

// Okabe and Ito's colours, which stay apart for colour-blind readers.
const PALETTE = [
  "#0072b2",
  "#e69f00",
  "#009e73",
  "#cc79a7",
  "#56b4e9",
  "#d55e00",
  "#f0e442",
  "#555555",
];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up"];
const HEIGHT = 210;

/** @param {unknown} value */
const isKnown = (value) => value !== null;

/**
 * @param {Api["VisitSummary"][]} visits
 * @param {Api["ModelVersion"][]} models
 * @param {AbortSignal} signal
 */
function visitCharts(visits, models, signal) {
  const x = visits.map((_, index) => index + 1);
  const ticks = x.filter((n) => (x.length - n) % Math.ceil(x.length / 3) === 0);
  const axis = {
    tickangle: 0,
    tickvals: ticks,
    ticktext: ticks.map((n) => `Visit ${n}<br>${day(visits[n - 1].started)}`),
    range: [0.5, x.length + 0.5],
  };
  /**
   * @template Value
   * @param {(visit: Api["VisitSummary"]) => Value} read
   */
  const each = (read) => visits.map((visit) => read(visit) ?? null);
  /**
   * @param {string} title
   * @param {Loose[]} traces
   * @param {Loose} y
   * @param {string} note
   * @param {Loose} [more]
   */
  const draw = (title, traces, y, note, more) =>
    traces.some((trace) => trace.mode !== "lines" && trace.y.some(isKnown))
      ? figure(title, signal, traces, { x: axis, y, ...more }, { note, height: HEIGHT })
      : card(title, hint("No visit has measured this yet."));
  const shares = { tickformat: ".0%", rangemode: "tozero" };
  const errors = [...OUTCOMES.slice(1), NEEDED_A_CUE]
    .map((name, index) => ({
      type: "bar",
      name,
      x,
      y: each((v) => (v.n_scored ? (v.errors[name] ?? 0) / v.n_scored : null)),
      marker: {
        color: PALETTE[index % PALETTE.length],
        pattern: { shape: index < PALETTE.length ? "" : "/" },
      },
    }))
    .filter(({ y }) => y.some(Boolean));
  const helped = /** @type {const} */ (["cued", "stimulated"])
    .map((name, index) => ({
      x,
      y: each((v) => (v[name].n_scored ? v[name].n_correct / v[name].n_scored : null)),
      mode: "markers",
      name: capital(name),
      marker: { size: 8, color: PALETTE[2 * index + 1], symbol: SYMBOLS[index + 1] },
    }))
    .filter(({ y }) => y.some(isKnown));
  // A model is drawn at the last visit before it was made.
  const made = models
    .filter(({ auc }) => auc !== null)
    .map((model) => ({
      ...model,
      visit: Math.max(
        1,
        visits.findLastIndex(({ started }) => Date.parse(started) <= Date.parse(model.created)) + 1,
      ),
    }));
  const calibrated = {
    x: made.map((m) => m.visit - 0.08),
    y: made.map((m) => m.auc),
    text: made.map((m) => `Model ${m.version}`),
    mode: "markers",
    name: "At calibration",
    marker: {
      color: COLOURS.second,
      size: 10,
      symbol: made.map((m) => (m.validated ? "diamond" : "diamond-open")),
    },
  };
  const bands = Object.keys(BANDS).map((name, index) => {
    const symbol = each(
      (v) => SYMBOLS[index] + (v.tracking?.bands[name].significant ? "" : "-open"),
    );
    return points(
      x,
      each((v) => v.tracking?.bands[name].r),
      null,
      PALETTE[index],
      { name: capital(name), marker: { size: 9, symbol } },
    );
  });
  return [
    draw(
      "Named correctly",
      [
        points(
          x,
          each((v) => (v.n_scored ? v.n_correct / v.n_scored : null)),
          each((v) => v.accuracy_interval),
          COLOURS.main,
          { name: "No cue" },
        ),
        ...helped,
      ],
      { ...shares, range: [0, 1.03] },
      "First attempts, with 95% intervals. Visits may differ in their pictures, so this does not measure a treatment's effect.",
      helped.length ? LEGEND_ABOVE : {},
    ),
    draw(
      "Time to answer",
      [
        points(
          x,
          each((v) => v.median_latency),
          null,
          COLOURS.main,
        ),
      ],
      { title: "Seconds", rangemode: "tozero" },
      "The median voice onset of correct answers.",
    ),
    draw(
      "Error types",
      errors,
      shares,
      "As a share of the first attempts with no cue or stimulation.",
      {
        barmode: "stack",
        bargap: 0.5,
        ...LEGEND_ABOVE,
      },
    ),
    draw(
      "Model quality",
      [
        dotted([0.5, x.length + 0.5], [0.5, 0.5], { showlegend: false }),
        points(
          x,
          each((v) => v.live_auc?.auc),
          each((v) => v.live_auc?.interval),
          COLOURS.main,
          { name: "Live" },
        ),
        calibrated,
      ],
      { title: "AUC", range: [0.25, 1.03] },
      "The AUC on held-out trials, where 0.5 is chance. A hollow mark is a model that was not validated.",
      LEGEND_ABOVE,
    ),
    draw(
      "Story tracking",
      bands,
      { title: "r", rangemode: "tozero" },
      "A hollow mark is not significant. r depends on the story's length.",
      LEGEND_ABOVE,
    ),
  ];
}

/** @param {Api["TrackingChange"]} change @param {AbortSignal} signal */
function changeChart({ dates, measures, text }, signal) {
  const title = "Has tracking changed?";
  if (!measures.length) return card(title, hint(text));
  const [{ measure, values, reliable_change: reach, text: verdict }] = measures;
  const x = dates.map((_, index) => index + 1);
  /** @param {number} y @param {Loose} [more] */
  const edge = (y, more) => line([0.5, x.length + 0.5], [y, y], COLOURS.faint, more);
  const traces = [
    edge(values[0] - reach),
    edge(values[0] + reach, { fill: "tonexty" }),
    points(x, values, null, COLOURS.main),
  ];
  const layout = {
    x: { tickvals: x, ticktext: dates.map((date) => day(date)) },
    y: { title: `${capital(measure)} r` },
  };
  const drawn = figure(title, signal, traces, layout, { note: verdict, height: HEIGHT });
  const others = measures.slice(1).map((own) => hint(own.text));
  drawn.append(h("details", {}, h("summary", {}, "The other measures"), others, hint(text)));
  return drawn;
}

/** @param {Api["ClinicalScore"][]} scores @param {AbortSignal} signal */
function scoresChart(scores, signal) {
  if (!scores.length) return card("Clinical scores", hint("None yet. Add one below."));
  const traces = [...Map.groupBy(scores, ({ test }) => test.toLowerCase()).values()].map(
    (own, index) =>
      // Plotly reads a few tags in its text, and a test's name is only ever text.
      line(
        own.map(({ date }) => date),
        own.map(({ score }) => score),
        PALETTE[index % PALETTE.length],
        { mode: "lines+markers", name: own[0].test.replaceAll("<", "&lt;") },
      ),
  );
  const dates = [...new Set(scores.map(({ date }) => date))];
  const x = { type: "date", tickformat: "%e %b %Y", ...(dates.length < 5 && { tickvals: dates }) };
  return figure(
    "Clinical scores",
    signal,
    traces,
    { x, y: { rangemode: "tozero" }, ...LEGEND_ABOVE },
    { height: HEIGHT, note: "Each test is on its own scale." },
  );
}

/** @param {string} patient @param {AbortSignal} signal @param {Action} refresh */
async function history(patient, signal, refresh) {
  const [visits, models, scores, change] = await Promise.all([
    get(`/patients/${patient}/visits`),
    get(`/patients/${patient}/models`),
    get(`/patients/${patient}/scores`),
    get(`/patients/${patient}/tracking-change`),
  ]);
  /** @param {Loose} score */
  const add = async (score) => {
    try {
      await call("POST", `/patients/${patient}/scores`, score);
    } catch (error) {
      if (error.status !== 409) throw error;
      if (!(await ask(error.message, "The date is right"))) return;
      await call("POST", `/patients/${patient}/scores`, { ...score, confirmed: true });
    }
    refresh();
  };
  /** @param {Api["ClinicalScore"]} clinicalScore */
  const scoreRow = ({ date, test, score }) => {
    const query = new URLSearchParams({ date, test }).toString();
    return [
      date,
      test,
      [
        h("span", {}, score),
        may("clinician") &&
          removal(`the ${test} score of ${date}`, `/patients/${patient}/scores?${query}`, refresh),
      ],
    ];
  };
  const erase = async () => {
    const studies = (await get("/studies")).filter(({ patients }) => patients.includes(patient));
    const losses = studies.map(
      ({ name }) => ` The study ${name} loses their results, and its report will say so.`,
    );
    const typed = await ask(
      `This deletes all of ${patient}'s sessions, models, scores and own photographs permanently.${losses.join("")}`,
      "Delete permanently",
      input("Type the study code to confirm", "code"),
    );
    if (!typed) return;
    if (typed.code !== patient) throw new Error(`That is not ${patient}, so nothing was deleted.`);
    await call("DELETE", `/patients/${patient}`);
    choosePatient("");
    goTo("patients");
  };
  const charts = h(
    "div.thirds",
    {},
    visitCharts(visits, models, signal),
    scoresChart(scores, signal),
    (change.measures.length > 0 || visits.some(({ tracking }) => tracking)) &&
      changeChart(change, signal),
  );
  return [
    visits.some(({ simulated }) => simulated) &&
      h(
        "p.verdict.simulated",
        {},
        visits.every(({ simulated }) => simulated)
          ? "All of these visits are simulated."
          : "Some of these visits are simulated; the table says which.",
      ),
    visits.length || scores.length
      ? charts
      : empty(`${patient} has had no visit yet.`, link("Begin a visit", "#amplifier")),
    columns(
      card(
        `Visits of ${patient}`,
        visitTable(visits),
        may("administrator") && row(button("Delete this patient", erase, "quiet")),
      ),
      card(
        "Clinical tests",
        table(["Date", "Test", "Score"], scores.map(scoreRow), "No score is stored."),
        may("clinician") &&
          form(
            "Add the score",
            add,
            input("Date", "date", { type: "date" }),
            input("Test", "test", { size: 12 }),
            number("Score", "score"),
          ),
      ),
    ),
  ];
}

/** @param {AbortSignal} signal */
export default function pastVisits(signal) {
  /** @type {ReturnType<typeof following>} */
  const page = following(signal, currentPatient, (patient, inner) =>
    patient ? history(patient, inner, () => page.refresh()) : needsPatient(),
  );
  return [
    heading(
      "History",
      "How the patient has done over the visits. Open one to review it, replay it or print its report.",
    ),
    page,
  ];
}
