import { call, get } from "../../api.js";
import { DEADLINE_SECONDS } from "../../shared.js";
import { button, form } from "../actions.js";
import {
  badge,
  card,
  columns,
  empty,
  facts,
  field,
  fixed,
  h,
  heading,
  hint,
  input,
  listed,
  number,
  percent,
  row,
  select,
  table,
  tick,
  when,
} from "../dom.js";
import { finishedJob, jobStatus } from "../job-status.js";
import { currentPatient, following, live, may } from "../live.js";
import { eteCharts, familyCharts, performanceCharts } from "../model-charts.js";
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
      `${deadline} s${evidence.deadline_was_chosen ? ", chosen automatically" : ""}${evidence.suggested_deadline ? `; the response times would allow ${evidence.suggested_deadline} s` : ""}`,
    ],
    ["AUC, held-out trials", test && withInterval(test.held_out)],
    ["AUC of what the EEG adds", test?.words && withInterval(test.words.added)],
    ["AUC of the EEG, later sessions", test?.forward && withInterval(test.forward)],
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
      "Best ETE",
      ete &&
        `${ete.electrode} ${ete.band}, ${ete.start} to ${ete.end} s${ete.spatial_filter ? `, seen through ${ete.spatial_filter}` : ""}`,
    ],
  ]);
}

/** @param {Api["Validation"]} validation */
function threeFigures({ words, held_out: both }) {
  /** @param {string} title @param {Api["Discrimination"]} found */
  const tile = (title, found) =>
    h("div.tile", {}, h("span.hint", {}, title), h("strong.figure", {}, withInterval(found)));
  return h(
    "div.tiles",
    {},
    tile("AUC from the word alone", words.word_alone),
    tile("AUC from the EEG alone", words.eeg_alone),
    tile("AUC from both", both),
  );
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
    return `This model can tell, better than ${validation.words ? "the word alone" : "chance"}, which pictures ${patient} will name.`;
  if (verdict.more_trials)
    return `This model cannot be trusted yet: about ${verdict.more_trials} more scored pictures are needed.`;
  return validation && verdict.more_trials === 0
    ? `The EEG does not help to tell which pictures ${patient} will name.`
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
      evidence.warnings.map((warning) => h("p.verdict.warn", {}, warning)),
      evidence.validation?.words && threeFigures(evidence.validation),
      !model.validated &&
        evidence.validation &&
        hint(
          "Each failed calibration makes the next test stricter, so that repeating it cannot validate a model by chance. Collect the trials first, and keep the same deadline.",
        ),
    ),
    evidence.validation && h("div.tiles.charts", {}, performanceCharts(evidence, signal)),
    familyCharts(evidence, signal),
    evidence.ete_map && (await eteCharts(evidence, signal)),
    columns(
      card("Details", figures(model)),
      card("All models", table(["Model", "Made", "AUC", "Verdict"], rows)),
    ),
  ];
}

/**
 * A test at another deadline than the first failed one's is far stricter, so that one is offered.
 * @param {string} patient
 */
async function usualDeadline(patient) {
  const models = await get(`/patients/${patient}/models`);
  const validated = models.findIndex((each) => each.validated);
  const failed = validated < 0 ? models : models.slice(0, validated);
  const first = failed.findLast((each) => each.auc !== null);
  const model = first && (await get(`/patients/${patient}/models/${first.version}`));
  return model && !model.evidence.deadline_was_chosen ? model.deadline : null;
}

/** @param {string} patient */
async function calibration(patient) {
  const usual = await usualDeadline(patient);
  const templates = Object.keys(await get("/naming-templates"));
  /** @param {Loose} given */
  const start = async ({ deadline, automatic, families, template, use_words, exclude, keep }) => {
    await call("POST", `/patients/${patient}/models`, {
      deadline: automatic ? "auto" : deadline,
      families: listed(families),
      template: template || null,
      use_words,
      exclude: listed(exclude),
      keep: listed(keep),
    });
    goTo("model");
  };
  const optional = { required: false, placeholder: "T7, T8" };
  const fields = row(
    number("Deadline (s)", "deadline", usual ?? 1, { ...DEADLINE_SECONDS, disabled: !usual }),
    tick("Choose the deadline to suit the patient", "automatic", !usual, {
      onchange: ({ target }) => {
        target.form.deadline.disabled = target.checked;
      },
    }),
    field(
      "EEG features",
      select("families", [
        ["", "The usual ones"],
        ["filtered ETE, covariance", "Alpha and beta energy only"],
        ["ETE", "Unfiltered ETEs only, as published"],
      ]),
    ),
    tick("Predict from the word too", "use_words", true),
    input("Leave out electrodes", "exclude", optional),
    input("Keep these even if they look bad", "keep", optional),
  );
  return form(
    "Calibrate from all scored trials",
    start,
    templates.length > 0 &&
      field("Start from the template", select("template", [["", "None"], ...templates])),
    h("details.options", {}, h("summary", {}, "Options"), fields),
  );
}

/** @param {AbortSignal} signal @param {string} version */
export default (signal, version) => [
  heading(
    "Model",
    "The model predicts from the EEG and the word, before the patient speaks, whether a picture will be named.",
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
