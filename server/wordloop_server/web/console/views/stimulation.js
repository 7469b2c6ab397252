import { call, get } from "../../api.js";
import { button, form } from "../actions.js";
import {
  badge,
  card,
  columns,
  counted,
  empty,
  facts,
  field,
  fill,
  h,
  heading,
  hint,
  link,
  percent,
  row,
  select,
  table,
  tick,
} from "../dom.js";
import { courseUnderWay } from "../due-step.js";
import { GATE_TONES } from "../frame.js";
import { currentPatient, following, live } from "../live.js";
import { backToVisit, whenRecording } from "../steps.js";

/** @param {Api["StimulationProtocol"]} p */
export const protocolFacts = (p) =>
  facts([
    ["Delivers", `“${p.setting}” on ${p.device}, for ${p.duration} s`],
    ["When", `the predicted probability of success is under ${percent(p.threshold)}`],
    ["Refractory period", `${p.refractory} s after each delivery ends`],
    ["In any minute", `at most ${p.most_per_minute}, and ${p.most_seconds_per_minute} s in all`],
    ["In a session", `at most ${p.most_per_session}, and ${p.most_seconds_per_session} s in all`],
    ["Withheld at random", p.withheld_share && `${percent(p.withheld_share)} of permits`],
    [
      "Microphone",
      p.needs_microphone ? "must be working" : "not needed: speech may have begun unnoticed",
    ],
  ]);

/** @param {Api["GateStatus"]} gate */
function gateCard(gate) {
  /** @type {Partial<Record<Api["GateStatus"]["state"], Content>>} */
  const action = {
    armed: [
      link(gate.word_list ? "Go on to its treatment" : "Choose a protocol", "#protocol"),
      button("Disarm", () => call("POST", "/stimulation/disarm")),
    ],
    stopped: button("Release Stop", () => call("POST", "/stimulation/release")),
  };
  const title = gate.shadow
    ? "Shadow mode, sending nothing"
    : gate.state[0].toUpperCase() + gate.state.slice(1);
  const why =
    gate.state === "stopped"
      ? `${gate.reason.replace(/^stopped/, "")}. Nothing can be armed until Stop is released.`
      : `: ${gate.reason}.`;
  const devices = gate.devices.map((name) => badge(name, "good"));
  return card(
    "",
    h(`p.verdict.${GATE_TONES[gate.state]}`, { role: "status" }, h("strong", {}, title), why),
    gate.bench_test &&
      h(
        "p.verdict.simulated",
        {},
        "This is a bench test, on played or simulated EEG. Nobody may be attached to the device.",
      ),
    gate.waiting && h("p.verdict.warn", {}, gate.waiting),
    facts([
      ["Protocol", gate.protocol],
      ["Only for", gate.word_list && `list ${gate.word_list.split("/")[1]} of the course`],
      ["Study arm", gate.blinded ? "blinded" : gate.arm],
      [
        "This session",
        gate.n_permits && `${counted(gate.n_permits, "permit")}, ${gate.n_delivered} delivered`,
      ],
      ["Devices connected", devices.length ? row(devices) : "none"],
    ]),
    action[gate.state] && row(action[gate.state]),
  );
}

async function armingCard() {
  const { id: session, patient, model: inUse } = live.state.session;
  const [approved, studies, models, { doubts, needs_bench_test: notLive }, course] =
    await Promise.all([
      get("/protocols"),
      get("/studies"),
      get(`/patients/${patient}/models`),
      get("/stimulation/cautions"),
      courseUnderWay(patient),
    ]);
  const protocols = approved.filter(({ retired }) => !retired).map(({ protocol }) => protocol);
  const model = models.find(({ sha256 }) => sha256 === inUse);
  if (!model?.validated)
    return empty("Arming needs a validated model in use.", link("Models", "#model"));
  if (!protocols.length)
    return empty(
      "No protocol is approved. An administrator can add one.",
      link("Studies", "#studies"),
    );
  /** @type {{ label: string, protocol: string, study?: string, word_list?: string }[]} */
  const plans = [
    ...(course?.due?.word_list
      ? [
          {
            label: `Course: ${course.due.title}`,
            protocol: course.due.protocol,
            word_list: course.due.word_list,
          },
        ]
      : []),
    ...studies.map(({ name, protocol }) => ({ label: `Study: ${name}`, study: name, protocol })),
    ...protocols.map(({ name }) => ({ label: `${name}, closed loop`, protocol: name })),
  ].filter((plan) => protocols.some(({ name }) => name === plan.protocol));
  const details = h("div");
  const describe = () =>
    fill(
      details,
      protocolFacts(protocols.find(({ name }) => name === plans[choice.selectedIndex].protocol)),
    );
  const choice = select(
    "plan",
    plans.map(({ label }, index) => [String(index), label]),
    "0",
    { onchange: describe },
  );
  describe();
  /** @param {Loose} given */
  const arm = ({ plan, shadow, bench = false, accepted }) => {
    const { study, protocol, word_list } = plans[plan];
    const confirmed = { bench_test: bench, accepted_doubts: accepted ? doubts : [] };
    return call("POST", "/stimulation/arm", {
      patient,
      session,
      model: model.version,
      protocol,
      study,
      word_list,
      shadow,
      ...confirmed,
    });
  };
  const confirmations = [
    doubts.length > 0 && tick("I have read the warning, and want to use this model", "accepted"),
    notLive && tick("Bench test: nobody is attached to the device", "bench"),
  ];
  return card(
    `Arm for ${patient}, with model ${model.version}`,
    doubts.map((doubt) => h("p.verdict.bad", {}, doubt)),
    notLive &&
      h(
        "p.verdict.warn",
        {},
        "This EEG is played or simulated. It can arm a real device only as a bench test.",
      ),
    details,
    form(
      "Arm",
      arm,
      field("Protocol or study", choice),
      tick("Shadow mode: log permits and send none", "shadow"),
      confirmations,
    ),
    hint(
      "Keep this console open. Closing it disarms, and so does Stop stimulation or the Esc key.",
    ),
  );
}

/** @param {string} patient */
async function effectsCard(patient) {
  const effects = await get(`/patients/${patient}/stimulation-effects`);
  /** @param {Api["ArmAccuracy"]} armAccuracy */
  const named = ({ accuracy, n_trials: count }) => `${percent(accuracy)} of ${count}`;
  /** @param {number} share */
  const points = (share) => `${share < 0 ? "−" : "+"}${Math.abs(Math.round(100 * share))}`;
  const rows = effects.map((e) => [
    [`${e.protocol}, ${e.arm} `, e.bench_test && badge("bench test", "simulated")],
    named(e.permitted),
    named(e.withheld),
    `${points(e.difference)} (${points(e.interval[0])} to ${points(e.interval[1])})`,
  ]);
  return card(
    `Does stimulation help ${patient}?`,
    table(
      [
        "Protocol",
        "Named with a permit",
        "Named when withheld",
        "Difference in points (95% interval)",
      ],
      rows,
      "To find out, use a protocol that withholds some permits at random. There are no scored trials of both kinds yet, outside a blinded study.",
    ),
    rows.length > 0 &&
      hint(
        "This is the effect on the same trial, not on learning. Decide beforehand when you will assess it, because testing repeatedly finds effects by chance.",
      ),
  );
}

/** @param {AbortSignal} signal */
export default (signal) => [
  heading(
    "Stimulation",
    "Stimulation is optional. While it is armed, a predicted naming failure can trigger a pulse or a cue.",
    backToVisit(signal),
  ),
  columns(
    following(signal, (state) => state.gate, gateCard),
    whenRecording(signal, (inner) =>
      following(
        inner,
        ({ gate, session }) => [gate.state, session?.model],
        ([state]) => state === "disarmed" && live.state.session && armingCard(),
      ),
    ),
  ),
  following(signal, currentPatient, (patient) => patient && effectsCard(patient)),
];
