import { call, get } from "../../api.js";
import { button, form } from "../actions.js";
import { COLOURS, chart, line } from "../charts.js";
import { badge, card, facts, fixed, h, hint, input, link, listed, number, percent, row, table, when } from "../dom.js";
import { finishedJob, jobStatus } from "../job-status.js";
import { currentPatient, following, live } from "../live.js";

const withInterval = ({ auc, interval: [low, high] }) => `${fixed(auc)} (${fixed(low)} to ${fixed(high)})`;
const joined = (object, describe) => Object.entries(object).map(describe).join(", ");
const dotted = (x, y) => ({ x, y, mode: "lines", line: { color: COLOURS.muted, dash: "dot", width: 1 } });

function figures({ evidence, deadline }) {
  const { validation: test, best_ete: ete } = evidence;
  const shares = test?.classification;
  return facts([
    ["Trials used", `${evidence.n_correct} correct, ${evidence.n_incorrect} incorrect`],
    ["Left out", joined(evidence.left_out, ([why, count]) => `${count} ${why}`)],
    ["Bad electrodes", joined(evidence.bad_electrodes, ([name, why]) => `${name} (${why})`)],
    ["Deadline", `${deadline} s${evidence.suggested_deadline ? `; response times allow ${evidence.suggested_deadline} s` : ""}`],
    ["AUC, unseen trials", test && withInterval(test.held_out)],
    ["AUC, later sessions", test?.forward && withInterval(test.forward)],
    ["AUC, picture alone", test && (test.item_auc === null ? "unknown: no picture was shown twice" : fixed(test.item_auc))],
    ["Accuracy", test && `${percent(shares.accuracy)}, balanced ${percent(shares.balanced_accuracy)}; guessing gives ${percent(test.majority_accuracy)}`],
    ["Successes", test && `sensitivity ${fixed(shares.sensitivity)}, PPV ${fixed(shares.ppv)}`],
    ["Failures", test && `specificity ${fixed(shares.specificity)}, NPV ${fixed(shares.npv)}`],
    ["Blend", joined(evidence.family_shares, ([name, share]) => `${name} ${percent(share)}`)],
    ["Best single ETE", ete && `${ete.electrode} ${ete.band}, ${ete.start} to ${ete.end} s`],
  ]);
}

function charts({ validation, by_deadline: curve }, signal) {
  if (!validation) return null;
  const bins = validation.reliability;
  const reliability = chart("Observed against predicted success", signal, 190);
  reliability.draw(
    [dotted([0, 1], [0, 1]), line(bins.map((b) => b.predicted), bins.map((b) => b.observed), COLOURS.main, { mode: "lines+markers" })],
    { x: { title: "Predicted chance of success" }, y: { title: "Observed" } },
  );
  const points = curve.filter((point) => point.held_out);
  if (!points.length) return reliability;
  const times = points.map((point) => point.deadline);
  const aucs = points.map((point) => point.held_out.auc);
  const reach = (side) => points.map(({ held_out: { auc, interval } }) => Math.abs(interval[side] - auc));
  const deadlines = chart("AUC against the deadline", signal, 190);
  deadlines.draw(
    [
      dotted([times[0], times.at(-1)], [0.5, 0.5]),
      line(times, aucs, COLOURS.main, { mode: "lines+markers", error_y: { array: reach(1), arrayminus: reach(0), color: COLOURS.muted, thickness: 1 } }),
    ],
    { x: { title: "Deadline (s)" }, y: { title: "AUC" } },
  );
  return [reliability, deadlines];
}

function useButton({ sha256, version }) {
  const { session } = live.state;
  if (session?.model === sha256) return [badge("in use", "good"), button("Stop using", () => call("PUT", "/session/model", { version: null }), "quiet")];
  return session && button("Use in this session", () => call("PUT", "/session/model", { version }), "quiet");
}

async function evidenceOf(patient, asked, signal) {
  const models = await get(`/patients/${patient}/models`);
  if (!models.length) return card("", hint(`${patient} has no model yet. Score a naming block, then calibrate.`));
  const model = await get(`/patients/${patient}/models/${asked ?? models[0].version}`);
  const rows = models.map((each) => [
    h("a", { href: `#model/${each.version}` }, `Model ${each.version}`),
    when(each.created),
    fixed(each.auc),
    each.validated ? badge("validated", "good") : badge("not validated", "warn"),
    useButton(each),
  ]);
  return [
    card(
      [`Model ${model.version} of ${patient} `, model.simulated && badge("simulated", "simulated")],
      h(`p.verdict.${model.validated ? "good" : "warn"}`, {}, model.evidence.verdict.explanation),
      h("div.columns", {}, figures(model), h("div", {}, charts(model.evidence, signal))),
    ),
    card("All models", table(["Model", "Made", "AUC", "Verdict", "This session"], rows)),
  ];
}

function calibration(patient, signal) {
  const start = async ({ deadline, exclude, keep }) => {
    await call("POST", `/patients/${patient}/models`, { deadline, exclude: listed(exclude), keep: listed(keep) });
    location.assign("#model");
  };
  const optional = { required: false, placeholder: "T7, T8" };
  return card(
    "",
    form(
      "Calibrate from all scored trials",
      start,
      number("Deadline (s)", "deadline", 1, { min: 0.5, max: 3 }),
      input("Leave out electrodes", "exclude", optional),
      input("Keep even if bad", "keep", optional),
    ),
    jobStatus(signal, "calibration", "Calibrating"),
  );
}

export default function model(signal, version) {
  return following(signal, currentPatient, (patient) => {
    if (!patient) return card("", hint("No patient is chosen."), row(link("Choose a patient", "#patients")));
    const pick = (state) => [finishedJob(state), state.session?.id, state.session?.model];
    return [calibration(patient, signal), following(signal, pick, () => evidenceOf(patient, version, signal))];
  });
}
