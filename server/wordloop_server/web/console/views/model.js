import { call, get } from "../../api.js";
import { DEADLINE_SECONDS } from "../../shared.js";
import { button, form } from "../actions.js";
import {
  badge,
  card,
  columns,
  empty,
  facts,
  fixed,
  h,
  heading,
  hint,
  input,
  listed,
  number,
  percent,
  row,
  table,
  when,
} from "../dom.js";
import { finishedJob, jobStatus } from "../job-status.js";
import { currentPatient, following, live, may } from "../live.js";
import { eteCharts, performanceCharts } from "../model-charts.js";
import { backToVisit, goTo, needsPatient } from "../steps.js";

/** @param {Api["Discrimination"]} discrimination */
const withInterval = ({ auc, interval: [low, high] }) =>
  `${fixed(auc)} (${fixed(low)} to ${fixed(high)})`;
/**
 * @template Value
 * @param {Record<string, Value>} object
 * @param {(entry: [string, Value]) => string} describe
 */
const joined = (object, describe) => Object.entries(object).map(describe).join(", ");

/** @param {Api["ModelDetail"]} modelDetail */
function figures({ evidence, deadline }) {
  const { validation: test, best_ete: ete } = evidence;
  const shares = test?.classification;
  return facts([
    ["Trials used", `${evidence.n_correct} correct, ${evidence.n_incorrect} incorrect`],
    ["Left out", joined(evidence.left_out, ([why, count]) => `${count} ${why}`)],
    ["Bad electrodes", joined(evidence.bad_electrodes, ([name, why]) => `${name} (${why})`)],
    [
      "Deadline",
      `${deadline} s${evidence.suggested_deadline ? `; the response times would allow ${evidence.suggested_deadline} s` : ""}`,
    ],
    ["AUC, held-out trials", test && withInterval(test.held_out)],
    ["AUC, later sessions", test?.forward && withInterval(test.forward)],
    [
      "AUC from the picture alone",
      test &&
        (test.item_auc === null ? "unknown: no picture was shown twice" : fixed(test.item_auc)),
    ],
    [
      "Accuracy",
      test &&
        `${percent(shares.accuracy)}, balanced ${percent(shares.balanced_accuracy)}; always guessing the commoner outcome gives ${percent(test.majority_accuracy)}`,
    ],
    [
      "Predicting successes",
      test && `sensitivity ${fixed(shares.sensitivity)}, PPV ${fixed(shares.ppv)}`,
    ],
    [
      "Predicting failures",
      test && `specificity ${fixed(shares.specificity)}, NPV ${fixed(shares.npv)}`,
    ],
    [
      "Weight of each model family",
      joined(evidence.family_shares, ([name, share]) => `${name} ${percent(share)}`),
    ],
    ["Best single ETE", ete && `${ete.electrode} ${ete.band}, ${ete.start} to ${ete.end} s`],
  ]);
}

/** @param {Api["ModelVersion"]} modelVersion */
function useButton({ sha256, version }) {
  const { session } = live.state;
  if (session?.model === sha256)
    return [
      badge("in use", "good"),
      button("Stop using", () => call("PUT", "/session/model", { version: null }), "quiet"),
    ];
  return (
    session &&
    button("Use in this session", () => call("PUT", "/session/model", { version }), "quiet")
  );
}

/** @param {Api["ModelDetail"]} modelDetail */
function inOneSentence({ patient, validated, evidence: { validation, verdict } }) {
  if (validated)
    return `This model can tell, better than chance, which pictures ${patient} will name.`;
  if (verdict.more_trials)
    return `This model cannot be trusted yet: about ${verdict.more_trials} more scored pictures are needed.`;
  return validation && verdict.more_trials === 0
    ? `The EEG does not tell which pictures ${patient} will name.`
    : "This model cannot be trusted yet.";
}

/** @param {string} patient @param {string} asked @param {AbortSignal} signal */
async function evidenceOf(patient, asked, signal) {
  const models = await get(`/patients/${patient}/models`);
  if (!models.length)
    return empty(`${patient} has no model yet. Score a block of pictures, then calibrate.`);
  const { version } = models.find((each) => String(each.version) === asked) ?? models[0];
  const model = await get(`/patients/${patient}/models/${version}`);
  const { evidence } = model;
  /** @param {Api["ModelVersion"]} each */
  const using = (each) =>
    following(
      signal,
      ({ session }) => [session?.id, session?.model],
      () => useButton(each),
      "span",
    );
  const rows = models.map((each) => [
    h("a", { href: `#model/${each.version}` }, `Model ${each.version}`),
    when(each.created),
    fixed(each.auc),
    [each.validated ? badge("validated", "good") : badge("not validated", "warn"), using(each)],
  ]);
  return [
    card(
      [`Model ${model.version} of ${patient} `, model.simulated && badge("simulated", "simulated")],
      h(`p.verdict.figure.${model.validated ? "good" : "warn"}`, {}, inOneSentence(model)),
      hint(evidence.verdict.explanation),
      !model.validated &&
        evidence.validation &&
        hint(
          "Each failed calibration makes the next test stricter, so that repeating it cannot validate a model by chance. Collect the trials first, and keep the same deadline.",
        ),
    ),
    evidence.validation && h("div.tiles.charts", {}, performanceCharts(evidence, signal)),
    evidence.ete_map && (await eteCharts(evidence, signal)),
    columns(
      card("Details", figures(model)),
      card("All models", table(["Model", "Made", "AUC", "Verdict"], rows)),
    ),
  ];
}

/** @param {string} patient */
function calibration(patient) {
  /** @param {Loose} given */
  const start = async ({ deadline, exclude, keep }) => {
    await call("POST", `/patients/${patient}/models`, {
      deadline,
      exclude: listed(exclude),
      keep: listed(keep),
    });
    goTo("model");
  };
  const optional = { required: false, placeholder: "T7, T8" };
  const fields = row(
    number("Deadline (s)", "deadline", 1, DEADLINE_SECONDS),
    input("Leave out electrodes", "exclude", optional),
    input("Keep these even if they look bad", "keep", optional),
  );
  return form(
    "Calibrate from all scored trials",
    start,
    h("details.options", {}, h("summary", {}, "Options"), fields),
  );
}

/** @param {AbortSignal} signal @param {string} version */
export default (signal, version) => [
  heading(
    "Model",
    "The model predicts from the EEG, before the patient speaks, whether a picture will be named.",
    following(
      signal,
      currentPatient,
      (patient) => patient && may("clinician") && calibration(patient),
    ),
    backToVisit(signal),
  ),
  following(signal, currentPatient, (patient, outer) =>
    patient
      ? [
          jobStatus(outer, "calibration", "Calibrating", { patient }),
          following(outer, finishedJob, (_, inner) => evidenceOf(patient, version, inner)),
        ]
      : needsPatient(),
  ),
];
