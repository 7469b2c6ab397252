import { call, get } from "../../api.js";
import { ARMS } from "../../shared.js";
import { ask, button, confirming, form, setValues } from "../actions.js";
import {
  badge,
  card,
  field,
  fill,
  h,
  heading,
  hint,
  input,
  number,
  percent,
  select,
  table,
  tick,
  when,
} from "../dom.js";
import { loading, may } from "../live.js";
import { protocolFacts } from "./stimulation.js";

/** @param {number[]} interval */
const range = (interval) =>
  interval ? `${percent(interval[0])} to ${percent(interval[1])}` : "too few trials";
/** @param {string} title @param {Content} content */
const adding = (title, content) =>
  may("administrator") && h("details", {}, h("summary", {}, title), content);

/** @param {Api["DeviceStatus"][]} devices @param {Action} refresh */
function protocolForm(devices, refresh) {
  if (!devices.length) return hint("Add a device under Settings first.");
  /** @param {Loose} given */
  const approve = async ({ approval, sham_setting: sham, ...protocol }) => {
    await call("POST", "/protocols", {
      approval,
      protocol: { ...protocol, sham_setting: sham || null },
    });
    refresh();
  };
  return form(
    "Approve",
    approve,
    input("Protocol name", "name"),
    field(
      "Device",
      select(
        "device",
        devices.map(({ name }) => name),
      ),
    ),
    input("Setting on the device", "setting"),
    input("Sham setting, if any", "sham_setting", { required: false }),
    number("Duration (s)", "duration"),
    number("Threshold (0 to 1)", "threshold"),
    number("Refractory period (s)", "refractory"),
    number("Maximum deliveries per minute", "most_per_minute"),
    number("Maximum deliveries per session", "most_per_session"),
    number("Maximum seconds per minute", "most_seconds_per_minute"),
    number("Maximum seconds per session", "most_seconds_per_session"),
    number("EEG ignored after a delivery (s)", "settling", 0.5),
    number("Share withheld at random (0 to 0.9)", "withheld_share", 0),
    tick("Needs the microphone", "needs_microphone", true),
    input("Ethics approval", "approval"),
  );
}

/**
 * @param {Api["ApprovedProtocol"][]} approved
 * @param {Api["DeviceStatus"][]} devices
 * @param {Action} refresh
 */
function protocolsCard(approved, devices, refresh) {
  /** @param {string} name */
  const retire = (name) =>
    confirming(`Retire ${name}? It can never be armed again.`, "Retire", () =>
      call("DELETE", `/protocols/${name}`).then(refresh),
    );
  const editor = protocolForm(devices, refresh);
  /**
   * An approved protocol never changes, so editing one means approving a copy.
   * @param {Api["StimulationProtocol"]} protocol
   */
  const copy = (protocol) => () => {
    editor.closest("details").open = true;
    setValues(/** @type {HTMLFormElement} */ (editor), { ...protocol, name: "", approval: "" });
    editor.querySelector("input").focus();
  };
  /** @param {Api["StimulationProtocol"]} protocol @param {boolean} retired */
  const changes = (protocol, retired) => [
    devices.length > 0 && button("Edit a copy", copy(protocol), "quiet"),
    !retired && button("Retire", retire(protocol.name), "quiet"),
  ];
  const rows = approved.map(({ protocol, approved_by: by, approved_at: at, approval, retired }) => [
    h("details", {}, h("summary", {}, protocol.name), protocolFacts(protocol)),
    `${by}, ${when(at)}`,
    approval,
    [
      retired ? badge("retired") : badge("approved", "good"),
      may("administrator") && changes(protocol, retired),
    ],
  ]);
  return card(
    "Stimulation protocols",
    table(["Protocol", "Approved by", "Ethics approval", "State"], rows, "None is approved."),
    adding("Approve a protocol", editor),
  );
}

/** @param {Api["StudyReport"]} studyReport */
function reportCard({
  study,
  threshold,
  arms,
  arms_overall: overall,
  differences,
  confidence,
  doses,
  notes,
  n_unscored: unscored,
  simulated,
}) {
  const unit = `${study.unit}s`;
  /** @param {Api["ArmAccuracy"]} arm */
  const named = (arm) => (arm ? `${percent(arm.accuracy)} of ${arm.n_trials}` : "–");
  const interval = `${Math.round(1000 * confidence) / 10}% interval`;
  return card(
    [`Outcome of ${study.name} `, simulated && badge("simulated", "simulated")],
    hint(
      `Eligible trials count whether or not they were stimulated. “Predicted to fail” means a predicted probability under ${percent(threshold)}. Eligible trials without a score: ${unscored}.`,
    ),
    notes.map((note) => h("p.verdict.warn", {}, note)),
    table(
      [
        "Arm",
        `Number of ${unit}`,
        "Trials with a delivery",
        "Named, of all trials",
        "Named, of those predicted to fail",
      ],
      overall.map((arm) => [
        arm.arm,
        arm.n_units,
        percent(doses[arm.arm]),
        named(arm),
        named(arms.find((each) => each.arm === arm.arm)),
      ]),
      "No trial has been scored in this study.",
    ),
    table(
      ["Question", "Comparison", "Trials", `Difference over ${unit}`, interval],
      differences.map((d) => [
        d.question,
        `${d.first} minus ${d.second}`,
        d.trials,
        percent(d.by_unit),
        range(d.by_unit_interval),
      ]),
      "A comparison needs trials in two arms.",
    ),
  );
}

/**
 * @param {Api["Study"][]} studies
 * @param {Api["ApprovedProtocol"][]} approved
 * @param {HTMLElement} report
 * @param {Action} refresh
 */
function studiesCard(studies, approved, report, refresh) {
  /** @param {string} name */
  const unblind = async (name) => {
    const given = await ask(
      `Unblinding ${name} is logged and cannot be undone.`,
      "Unblind",
      input("Reason for unblinding", "reason"),
    );
    if (given) await call("POST", `/studies/${name}/unblind`, given).then(refresh);
  };
  /** @param {string} name */
  const show = async (name) => fill(report, reportCard(await get(`/studies/${name}/report`)));
  const rows = studies.map(({ name, protocol, arms, unit, blinded }) => [
    name,
    protocol,
    `${arms.join(", ")}; by ${unit}`,
    blinded
      ? [badge("blinded"), may("administrator") && button("Unblind", () => unblind(name), "quiet")]
      : button("Show the outcome", () => show(name), "quiet"),
  ]);
  /** @param {Loose} values */
  const add = async (values) => {
    const { name, protocol, unit, blinded } = values;
    await call("POST", "/studies", {
      name,
      protocol,
      unit,
      blinded,
      arms: ARMS.filter((arm) => values[arm]),
    });
    refresh();
  };
  const usable = approved.filter(({ retired }) => !retired).map(({ protocol }) => protocol.name);
  const fields = [
    input("Study name", "name"),
    field("Protocol", select("protocol", usable)),
    field("Randomise each", select("unit", ["session", "patient"])),
    ARMS.map((arm, index) => tick(arm, arm, index < 2)),
    tick("Blinded", "blinded", true),
  ];
  return card(
    "Studies",
    table(["Study", "Protocol", "Arms", "Outcome"], rows, "There is no study."),
    hint(
      "The command ",
      h("code", {}, "wordloop study plan --effect 0.15"),
      " gives the trials, visits and patients that a study needs.",
    ),
    adding(
      "Add a study",
      usable.length ? form("Add the study", add, fields) : hint("Approve a protocol first."),
    ),
  );
}

/** @param {AbortSignal} signal */
export default function studies(signal) {
  const report = h("div");
  const page = loading(signal, async (refresh) => {
    const [approved, all, devices] = await Promise.all([
      get("/protocols"),
      get("/studies"),
      get("/devices"),
    ]);
    return [
      protocolsCard(approved, devices, refresh),
      studiesCard(all, approved, report, refresh),
      report,
    ];
  });
  return [
    heading("Studies", "Approved stimulation protocols, and the randomised studies that use them."),
    page,
  ];
}
