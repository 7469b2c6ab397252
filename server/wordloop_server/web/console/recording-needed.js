// What stands between the clinician and a running session, and the one step that mends it.

import { call } from "../api.js";
import { form } from "./actions.js";
import { card, field, hint, link, row, select } from "./dom.js";
import { currentPatient, following, live } from "./live.js";

export function startSessionForm(then) {
  const { amplifier } = live.state;
  const patient = currentPatient();
  const channels = amplifier.layout.channels.filter(({ role }) => role === "aux").map(({ name }) => name);
  const start = async ({ microphone }) => {
    await call("POST", "/sessions", { patient, microphone: microphone || null });
    then?.();
  };
  const choices = [["", "The patient's screen"], ...channels];
  return form(`Start recording ${patient}`, start, field("Microphone", select("microphone", choices, amplifier.choice.rig.microphone)));
}

export function whenRecording(signal, draw) {
  const pick = (state) => [state.session?.id, currentPatient(), Boolean(state.amplifier)];
  let inner = new AbortController();
  signal.addEventListener("abort", () => inner.abort());
  return following(signal, pick, ([session, patient, connected]) => {
    inner.abort();
    inner = new AbortController();
    if (session) return draw(inner.signal, session);
    if (!patient) return card("", hint("No patient is chosen."), row(link("Choose a patient", "#patients")));
    if (!connected) return card("", hint("No amplifier is connected."), row(link("Connect one", "#amplifier")));
    return card("", hint("Nothing is being recorded."), startSessionForm());
  });
}
