import { call, get } from "../../api.js";
import { button, form } from "../actions.js";
import { badge, card, columns, empty, facts, field, fill, h, heading, hint, link, percent, row, select, tick } from "../dom.js";
import { GATE_TONES } from "../frame.js";
import { following, live } from "../live.js";
import { backToVisit, whenRecording } from "../steps.js";

export const protocolFacts = (p) =>
  facts([
    ["Delivers", `“${p.setting}” on ${p.device}, for ${p.duration} s`],
    ["When", `the chance of success is under ${percent(p.threshold)}`],
    ["Rest", `${p.refractory} s after each delivery ends`],
    ["In any minute", `at most ${p.most_per_minute}, and ${p.most_seconds_per_minute} s in all`],
    ["In a session", `at most ${p.most_per_session}, and ${p.most_seconds_per_session} s in all`],
    ["Microphone", p.needs_microphone ? "must be heard" : "not needed: speech may have begun unnoticed"],
  ]);

function gateCard(gate) {
  const action = {
    armed: [link("Choose a protocol", "#protocol"), button("Disarm", () => call("POST", "/stimulation/disarm"))],
    stopped: button("Release Stop", () => call("POST", "/stimulation/release")),
  };
  const title = gate.shadow ? "Shadow mode, sending nothing" : gate.state[0].toUpperCase() + gate.state.slice(1);
  const why = gate.state === "stopped" ? `${gate.reason.replace(/^stopped/, "")}. Nothing can be armed until Stop is released.` : `: ${gate.reason}.`;
  const devices = gate.devices.map((name) => badge(name, "good"));
  return card(
    "",
    h(`p.verdict.${GATE_TONES[gate.state]}`, { role: "status" }, h("strong", {}, title), why),
    facts([
      ["Protocol", gate.protocol],
      ["Study arm", gate.blinded ? "blinded" : gate.arm],
      ["This session", gate.n_permits && `${gate.n_permits} permits, ${gate.n_delivered} delivered`],
      ["Devices alive", devices.length ? row(devices) : "none"],
    ]),
    action[gate.state] && row(action[gate.state]),
  );
}

async function armingCard() {
  const { id: session, patient, model: inUse } = live.state.session;
  const [approved, studies, models] = await Promise.all([get("/protocols"), get("/studies"), get(`/patients/${patient}/models`)]);
  const protocols = approved.filter(({ retired }) => !retired).map(({ protocol }) => protocol);
  const model = models.find(({ sha256 }) => sha256 === inUse);
  if (!model?.validated) return empty("Arming needs a validated model in use.", link("Models", "#model"));
  if (!protocols.length) return empty("No protocol is approved. An administrator can add one.", link("Studies", "#studies"));
  const plans = [
    ...studies.map(({ name, protocol }) => ({ label: `Study: ${name}`, study: name, protocol })),
    ...protocols.map(({ name }) => ({ label: `${name}, closed loop`, protocol: name })),
  ].filter((plan) => protocols.some(({ name }) => name === plan.protocol));
  const details = h("div");
  const describe = () => fill(details, protocolFacts(protocols.find(({ name }) => name === plans[choice.value].protocol)));
  const choice = select("plan", plans.map(({ label }, index) => [String(index), label]), "0", { onchange: describe });
  describe();
  const arm = ({ plan, shadow }) => {
    const { study, protocol } = plans[plan];
    return call("POST", "/stimulation/arm", { patient, session, model: model.version, protocol, study, shadow });
  };
  return card(
    `Arm for ${patient}, with model ${model.version}`,
    details,
    form("Arm", arm, field("Protocol or study", choice), tick("Shadow mode: log permits and send none", "shadow")),
    hint("Keep this console open. Closing it disarms, and so does Stop or the Esc key."),
  );
}

export default (signal) => [
  heading("Stimulation", "Optional. While it is armed, a picture that is predicted to fail can earn a pulse or a cue.", backToVisit(signal)),
  columns(
    following(signal, (state) => state.gate, gateCard),
    whenRecording(signal, (inner) =>
      following(inner, ({ gate, session }) => [gate.state, session?.model], ([state]) => state === "disarmed" && live.state.session && armingCard()),
    ),
  ),
];
