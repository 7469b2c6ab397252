// The outcome of a study that is not blinded.

import { badge, card, counted, fixed, h, hint, percent, table } from "./dom.js";

/** @param {number[]} interval @param {(value: number) => string} shown */
const range = (interval, shown) => (interval ? interval.map(shown).join(" to ") : "too few trials");
/** @param {number} value */
const seconds = (value) => `${fixed(value)} s`;
/** @param {Api["ArmAccuracy"]} arm */
const named = (arm) => (arm ? `${percent(arm.accuracy)} of ${arm.n_trials}` : "–");

/** @param {Api["BlindingIndex"]} guesses */
function describeBlinding(guesses) {
  if (!guesses) return "not asked";
  const { index, interval, n_right: right, n_wrong: wrong, n_unsure: unsure } = guesses;
  const reach = interval ? ` (${range(interval, (end) => fixed(end))})` : "";
  return `${fixed(index)}${reach}: ${right} right, ${wrong} wrong, ${unsure} unsure`;
}

/** @param {Api["StudyReport"]} studyReport */
function tolerabilityTable({ tolerability, arm_titles: titles }) {
  const rows = tolerability.map((own) => [
    titles[own.arm],
    `${own.n_asked} of ${counted(own.n_sessions, "session")}`,
    Object.entries(own.side_effects)
      .map(([name, count]) => `${name} ${count}`)
      .join(", ") || "none recorded",
    `${own.n_adverse_events}, ${own.n_serious} of them serious`,
    describeBlinding(own.blinding.patient),
    describeBlinding(own.blinding.clinician),
  ]);
  const asked = ["Checklist filled in", "Sessions with a side effect", "Adverse events"];
  return [
    table(["Arm", ...asked, "Patients' blinding index", "Clinicians' blinding index"], rows),
    hint("Bang's blinding index is 0 if guesses are at random, and 1 if every guess is right."),
  ];
}

/** @param {Api["StudyReport"]} report */
export function studyReportCard(report) {
  const { study, threshold, arms, arm_titles: titles, doses, latencies } = report;
  const unit = `${study.unit}s`;
  const interval = `${Math.round(1000 * report.confidence) / 10}% interval`;
  /** @param {{ first: string, second: string }} pair */
  const minus = ({ first, second }) => `${titles[first]} minus ${titles[second]}`;
  const armRows = report.arms_overall.map((arm) => {
    const latency = latencies.find((each) => each.arm === arm.arm);
    return [
      titles[arm.arm],
      arm.n_units,
      percent(doses[arm.arm]),
      named(arm),
      latency ? `${seconds(latency.seconds)}, from ${latency.n_trials}` : "–",
      ...(threshold ? [named(arms.find((each) => each.arm === arm.arm))] : []),
    ];
  });
  const accuracyRows = report.differences.map((d) => [
    d.question,
    minus(d),
    d.trials,
    percent(d.by_unit),
    range(d.by_unit_interval, percent),
  ]);
  const latencyRows = report.latency_differences.map((d) => [
    "Does the voice come sooner?",
    minus(d),
    "named",
    seconds(d.seconds),
    range(d.interval, seconds),
  ]);
  return card(
    [`Outcome of ${study.name} `, report.simulated && badge("simulated", "simulated")],
    hint(
      "Eligible trials count whether or not they were stimulated. ",
      threshold &&
        `“Predicted to fail” means a predicted probability under ${percent(threshold)}. `,
      `Eligible trials without a score: ${report.n_unscored}.`,
    ),
    report.notes.map((note) => h("p.verdict.warn", {}, note)),
    table(
      [
        "Arm",
        `Number of ${unit}`,
        "Trials with a delivery",
        "Named, of all trials",
        "Voice onset when named",
        ...(threshold ? ["Named, of those predicted to fail"] : []),
      ],
      armRows,
      "No trial has been scored in this study.",
    ),
    table(
      ["Question", "Comparison", "Trials", `Difference over ${unit}`, interval],
      [...accuracyRows, ...latencyRows],
      "A comparison needs trials in two arms.",
    ),
    tolerabilityTable(report),
  );
}
