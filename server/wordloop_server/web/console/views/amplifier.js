import { call, get } from "../../api.js";
import { button, form } from "../actions.js";
import { badge, card, field, h, hint, link, row, select } from "../dom.js";
import { currentPatient, following, live } from "../live.js";
import { startSessionForm } from "../recording-needed.js";
import { traces } from "../traces.js";

const CAPS = [
  ["", "Use the stream's own names"],
  ["actichamp32", "actiCAP, 32 electrodes"],
  ["biosemi32", "BioSemi, 32 electrodes"],
  ["biosemi64", "BioSemi, 64 electrodes"],
];

async function streamForm() {
  const streams = await get("/streams");
  const signals = streams.filter(({ sfreq }) => sfreq > 0);
  if (!signals.length) return hint("No EEG stream was found. Start the amplifier's LSL program, then search again.");
  const markers = streams.filter(({ sfreq, name }) => !sfreq && !name.startsWith("wordloop-") || name.endsWith("-annotations"));
  const described = signals.map((s, index) => [String(index), `${s.name}: ${s.n_channels} channels, ${s.sfreq} Hz, on ${s.host}`]);
  const connect = ({ stream, cap, unit, marker }) => {
    const { name, source_id } = signals[stream];
    const rig = { cap: cap || null, unit: unit || null };
    return call("PUT", "/amplifier", { stream: name, source_id, markers: marker || null, rig });
  };
  return form(
    "Connect",
    connect,
    field("EEG stream", select("stream", described)),
    field("Cap", select("cap", CAPS)),
    field("Unit", select("unit", [["", "As the stream says"], ["uV", "µV"], "mV", "V"])),
    field("Marker stream", select("marker", [["", "None"], ...markers.map(({ name }) => name)])),
  );
}

function search(signal) {
  const found = following(signal, () => null, streamForm);
  found.append(hint("Searching for streams…"));
  return card("Connect an amplifier", found, row(button("Search again", found.refresh)));
}

function nextStep([patient, recording]) {
  if (recording) return row(link("Next: naming", "#naming"));
  const disconnect = button("Disconnect", () => call("DELETE", "/amplifier"));
  const start = patient ? startSessionForm(() => location.assign("#naming")) : link("Choose a patient", "#patients");
  return h("div.row.ends", {}, start, disconnect);
}

export default function amplifier(signal) {
  let inner = new AbortController();
  signal.addEventListener("abort", () => inner.abort());
  const pick = ({ amplifier: eeg }) => eeg && [eeg.choice.stream, eeg.layout];
  return following(signal, pick, (connected) => {
    inner.abort();
    inner = new AbortController();
    if (!connected) return search(inner.signal);
    const [name, { channels, sfreq, simulated, notes }] = connected;
    const names = channels.filter(({ role }) => role === "eeg").map((channel) => channel.name);
    const silent = (state) => state !== "flowing" && h("p.verdict.bad", {}, "No EEG is arriving. Check the amplifier and its program.");
    return card(
      [`${name}: ${names.length} electrodes at ${sfreq} Hz `, simulated && badge("simulated", "simulated")],
      notes.map((note) => h("p.verdict.warn", {}, note)),
      following(inner.signal, (state) => [currentPatient(), Boolean(state.session)], nextStep),
      following(inner.signal, () => live.state.amplifier?.state, silent),
      traces(names, inner.signal),
    );
  });
}
