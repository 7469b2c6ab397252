// What a course's probes show: the multiple-baseline chart, the effect sizes, and each word.

import { CUE_LEVELS } from "../shared.js";
import { COLOURS, chart, line } from "./charts.js";
import { capital, card, counted, day, fixed, h, hint, row, table } from "./dom.js";

const PHASE_LINE = { color: COLOURS.muted, dash: "dot", width: 1 };

/** @param {number} share */
const points = (share) => `${share < 0 ? "−" : "+"}${Math.round(Math.abs(100 * share) + 1e-9)}`;

/** @param {Record<string, Api["Gain"]>} gains */
const byPhase = (gains) =>
  Object.entries(gains).map(([phase, { mean, interval }]) =>
    h("p", {}, `${capital(phase)}: ${points(mean)} (${interval.map(points).join(" to ")})`),
  );

/** @param {Api["ListRecord"][]} lists @param {string} name */
function titleOf(lists, name) {
  const own = lists.find((list) => list.name === name);
  return lists.length > 1 ? `List ${name}, ${own.condition}` : name;
}

/** @param {Api["CourseProgress"]} course @param {AbortSignal} signal */
function multipleBaseline({ effects, lists, probe_dates: dates }, signal) {
  const last = Math.max(...Object.keys(dates).map(Number));
  const panels = effects.map((effect, index) => {
    const title = titleOf(lists, effect.list);
    const phases = [...Map.groupBy(effect.probes, ({ phase }) => phase)];
    const drawn = chart(`The share named in each probe: ${title}`, signal, 150);
    drawn.draw(
      phases.map(([, probes]) =>
        line(
          probes.map(({ visit }) => visit),
          probes.map((probe) => probe.n_correct / probe.n_words),
          effect.untreated ? COLOURS.second : COLOURS.main,
          {
            mode: "lines+markers",
            text: probes.map((p) => `${day(`${p.label}T00:00`)}: ${p.n_correct} of ${p.n_words}`),
            hoverinfo: "text",
          },
        ),
      ),
      {
        x: {
          title: index === effects.length - 1 ? "Probe" : "",
          range: [0.5, last + 0.5],
          tick0: 1,
          dtick: Math.ceil(last / 15),
        },
        y: { range: [-0.08, 1.3], tickvals: [0, 0.5, 1], tickformat: ".0%" },
        margin: { l: 48, r: 12, t: 0, b: 20 },
        shapes: phases.slice(1).map(([, [{ visit }]]) => ({
          type: "line",
          x0: visit - 0.5,
          x1: visit - 0.5,
          yref: "paper",
          y0: 0,
          y1: 1,
          line: PHASE_LINE,
        })),
        annotations: phases.map(([phase, probes]) => ({
          text: capital(phase),
          x: (probes[0].visit + probes.at(-1).visit) / 2,
          y: 1.18,
          showarrow: false,
          font: { color: COLOURS.muted, size: 11 },
        })),
      },
    );
    return h("div", {}, h("strong", {}, title), drawn);
  });
  return card("Words named in each probe", panels);
}

/** @param {Api["CourseProgress"]} course */
function answerCard({ id, answer, reach, comparisons, lists }) {
  const remarks = new Set(comparisons.flatMap(({ remarks }) => remarks));
  /** @param {Api["ListRecord"]} own */
  const given = ({
    name,
    condition,
    n_treatments: had,
    n_planned: planned,
    n_deliveries: pulses,
  }) =>
    h(
      "p",
      {},
      `List ${name}, ${condition}: ${had} of ${counted(planned, "treatment")}`,
      pulses !== null && `, with ${pulses} delivered`,
    );
  /** @param {string} label @param {string} page */
  const open = (label, page) =>
    h("a.button", { href: `/api/courses/${id}/${page}`, target: "_blank" }, label);
  return card(
    "Did the treatment work?",
    answer.map((sentence) => h("p.answer-line", {}, sentence)),
    answer.length
      ? hint([...remarks].join(" "))
      : hint(`The answer comes with the probe after the last treatment. ${reach.text}`),
    h("div", {}, lists.filter(({ treated }) => treated).map(given)),
    row(open("A summary to print", "summary"), open("A page for the patient", "handout")),
  );
}

/** @param {Api["CourseProgress"]} course */
function effectSizes({ effects, comparisons, lists }) {
  if (effects.every(({ tau }) => tau === null))
    return card("Effect sizes", hint("It is shown after the first treatment has been probed."));
  /** @param {Api["ListComparison"]} comparison */
  const compared = ({ list, against, differences }) =>
    h(
      "div",
      {},
      h("strong", {}, `How much more list ${list} gained than list ${against}, in points`),
      byPhase(differences),
    );
  /** @param {number} value */
  const size = (value) => (value === null ? "undefined" : fixed(value));
  const rows = effects.map((e) => [
    titleOf(lists, e.list),
    size(e.d),
    size(e.tau),
    size(e.tau_u),
    h("div", {}, byPhase(e.gains)),
  ]);
  return card(
    "Effect sizes",
    comparisons.map(compared),
    table(["List", "d", "Tau", "Tau-U", "Gain in points"], rows),
    effects
      .filter(({ remarks }) => remarks.length)
      .map(({ list, remarks }) => hint(`List ${list}: ${remarks.join(" ")}`)),
    hint(
      "Gains are in percentage points, with 95% intervals. Words that were chosen for being missed improve by chance alone, so the evidence for the treatment is the difference from the untreated list.",
    ),
  );
}

/** @param {Api["CourseProgress"]} course */
function wordGrid({ lists, plan, probe_dates: dates }) {
  /** @param {string} mark @param {string} meaning @param {string} tone */
  const cell = (mark, meaning, tone) =>
    h(`span.mark.${tone}`, { title: meaning, role: "img", "aria-label": meaning }, mark);
  const grids = lists.map(({ name, words }) => {
    const treatments = [...new Set(words.flatMap(({ cues }) => Object.keys(cues)))].toSorted(
      (a, b) => Number(a) - Number(b),
    );
    const rows = words.map(({ target, outcomes, scores, cues }) => [
      target,
      ...Object.keys(dates).map((probe) => {
        const outcome = outcomes[probe];
        if (!outcome) return cell("", "not probed", "blank");
        if (plan.script) return h("span", {}, scores[probe].join("/"));
        return outcome === "correct" ? cell("✓", outcome, "good") : cell("✗", outcome, "plain");
      }),
      treatments.map((n) =>
        n in cues
          ? cell(
              String(CUE_LEVELS.indexOf(cues[n]) + 1),
              `treatment ${n}: ${cues[n] ?? "no cue"}`,
              cues[n] ? "warn" : "good",
            )
          : cell("✗", `treatment ${n}: not named`, "plain"),
      ),
    ]);
    const headings = [titleOf(lists, name), ...Object.keys(dates), "Cue needed in each treatment"];
    const shown = treatments.length ? headings.length : -1;
    return table(
      headings.slice(0, shown),
      rows.map((cells) => cells.slice(0, shown)),
    );
  });
  return card(
    "Each word in each probe",
    h("div.grid", { tabIndex: 0, role: "group", "aria-label": "Each word in each probe" }, grids),
    !plan.script &&
      hint(
        `The cue needed is 0 for none, ${CUE_LEVELS.map((level, index) => `${index + 1} for the ${level}`).join(", ")}.`,
      ),
  );
}

/** @param {Api["CourseProgress"]} course @param {AbortSignal} signal */
export const courseResults = (course, signal) =>
  course.effects.length > 0 && [
    answerCard(course),
    h("div.columns", {}, multipleBaseline(course, signal), effectSizes(course)),
    wordGrid(course),
  ];
