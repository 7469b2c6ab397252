import { call, get } from "../../api.js";
import { LONG_TIMINGS } from "../../shared.js";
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
  fixed,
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
import { currentPatient, following, live, may } from "../live.js";
import { protocolFacts } from "../protocol-facts.js";
import { backToVisit, whenRecording } from "../steps.js";

/** @param {Api["GateStatus"]} gate */
const armName = ({ arm, timing }) =>
  arm === "closed loop" && timing !== "predicted failure" ? "active" : arm;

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
      ["Protocol", gate.protocol ?? (gate.state === "armed" && "blinded")],
      ["Timing", gate.timing],
      ["Only for", gate.word_list && `list ${gate.word_list.split("/")[1]} of the course`],
      ["Study arm", gate.blinded ? "blinded" : armName(gate)],
      [
        "This session",
        gate.n_permits && `${counted(gate.n_permits, "permit")}, ${gate.n_delivered} delivered`,
      ],
      ["Devices connected", devices.length ? row(devices) : "none"],
    ]),
    action[gate.state] && row(action[gate.state]),
  );
}

/**
 * What can be armed now. Each plan has every protocol that its arm may turn out to have.
 * @param {string} patient
 * @param {Api["StimulationProtocol"][]} protocols
 */
async function plansFor(patient, protocols) {
  const [studies, course] = await Promise.all([get("/studies"), courseUnderWay(patient)]);
  const due = course?.due;
  /** @type {{ label: string, names: string[], asked: Loose }[]} */
  const plans = [
    ...(due?.word_list
      ? [
          {
            label: `Course: ${due.title}`,
            names: due.protocols,
            asked: { word_list: due.word_list },
          },
        ]
      : []),
    ...studies
      .filter(({ closed, sessions }) => !closed || sessions.includes(live.state.session?.id))
      .map(({ name, protocol, second_protocol: second }) => ({
        label: `Study: ${name}`,
        names: [protocol, second].filter(Boolean),
        asked: { study: name },
      })),
    ...protocols.map(({ name, timing }) => ({
      label: `${name}, ${timing === "predicted failure" ? "closed loop" : "outside any study"}`,
      names: [name],
      asked: { protocol: name },
    })),
  ];
  return plans
    .map((plan) => ({ ...plan, own: protocols.filter(({ name }) => plan.names.includes(name)) }))
    .filter(({ names, own }) => own.length === names.length);
}

/** @param {Api["StimulationProtocol"][]} protocols */
const needModel = (protocols) => protocols.some(({ timing }) => timing === "predicted failure");

async function armingCard() {
  const { id: session, patient, model: inUse } = live.state.session;
  const [approved, models, devices, { doubts, needs_bench_test: notLive }] = await Promise.all([
    get("/protocols"),
    get(`/patients/${patient}/models`),
    get("/devices"),
    get("/stimulation/cautions"),
  ]);
  const protocols = approved.filter(({ retired }) => !retired).map(({ protocol }) => protocol);
  const model = models.find(({ sha256, validated }) => validated && sha256 === inUse);
  if (!protocols.length)
    return empty(
      "No protocol is approved. An administrator can add one.",
      link("Studies", "#studies"),
    );
  const all = await plansFor(patient, protocols);
  const plans = all.filter(({ own }) => model || !needModel(own));
  const lacking = all.filter((plan) => !plans.includes(plan)).map(({ label }) => label);
  if (!plans.length)
    return empty("These protocols need a validated model in use.", link("Models", "#model"));
  const [details, confirmations] = [h("div.stack"), h("div.contents")];
  const describe = () => {
    const { own } = plans[choice.selectedIndex];
    const warnings = needModel(own) ? doubts : [];
    const cannotHalt = own.some(
      ({ timing, device }) =>
        LONG_TIMINGS.some((long) => long === timing) &&
        !devices.find(({ name }) => name === device)?.can_halt,
    );
    fill(details, [
      warnings.map((doubt) => h("p.verdict.bad", {}, doubt)),
      own.map((protocol) => [
        own.length > 1 && h("h3", {}, protocol.name),
        protocolFacts(protocol),
      ]),
      cannotHalt &&
        h(
          "p.verdict.warn",
          {},
          "Once this device has begun, only its own stop can end a delivery.",
        ),
    ]);
    fill(confirmations, [
      warnings.length > 0 &&
        tick("I have read the warning, and want to use this model", "accepted"),
      cannotHalt &&
        tick("The device's own stop is at hand", "stop_at_hand", false, { required: true }),
    ]);
  };
  /** @type {HTMLSelectElement} */
  const choice = select(
    "plan",
    plans.map(({ label }, index) => [String(index), label]),
    "0",
    { onchange: describe },
  );
  describe();
  /** @param {Loose} given */
  const arm = ({ plan, accepted, ...confirmed }) =>
    call("POST", "/stimulation/arm", {
      patient,
      session,
      model: model?.version,
      accepted_doubts: accepted ? doubts : [],
      ...plans[plan].asked,
      ...confirmed,
    });
  return card(
    `Arm for ${patient}${model ? `, with model ${model.version}` : ""}`,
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
      notLive && tick("Bench test: nobody is attached to the device", "bench_test"),
    ),
    lacking.length > 0 && hint(`These need a validated model in use: ${lacking.join("; ")}.`),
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
    e.latency_interval
      ? `${fixed(e.latency_difference)} (${e.latency_interval.map((end) => fixed(end)).join(" to ")})`
      : "–",
  ]);
  return card(
    `Does stimulation help ${patient}?`,
    table(
      [
        "Protocol",
        "Named with a permit",
        "Named when withheld",
        "Difference in points (95% interval)",
        "Difference in voice onset (s)",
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
    "Stimulation is optional. While it is armed, the protocol's timing can trigger a pulse or a cue.",
    backToVisit(signal),
  ),
  columns(
    following(signal, (state) => state.gate, gateCard),
    whenRecording(signal, (inner) =>
      following(
        inner,
        ({ gate, session }) => [gate.state, session?.model],
        ([state]) => state === "disarmed" && may("clinician") && live.state.session && armingCard(),
      ),
    ),
  ),
  following(signal, currentPatient, (patient) => patient && effectsCard(patient)),
];
