import { call, get } from "../../api.js";
import { button, form, showAlert } from "../actions.js";
import { badge, card, field, h, hint, input, link, number, row, select } from "../dom.js";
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

async function savedRigs() {
  const rigs = Object.entries(await get("/rigs")).filter(([, source]) => source.stream);
  const choices = rigs.map(([name, source]) => button(name, () => call("PUT", "/amplifier", source), "primary"));
  return rigs.length > 0 && card("Connect a saved rig", row(choices));
}

function rigForm({ choice, layout }) {
  const channels = [["", "None"], ...layout.channels.filter(({ role }) => role === "aux").map(({ name }) => name)];
  const sensor = (label, name) => field(label, select(name, channels, choice.rig[name]));
  const save = async ({ name, screen, sound, ...chosen }) => {
    const settings = Object.fromEntries(Object.entries(chosen).map(([key, value]) => [key, value || null]));
    const delays = { screen_delay: screen / 1000, sound_delay: sound / 1000 };
    const source = { ...choice, rig: { ...choice.rig, ...settings, ...delays, mains: Number(chosen.mains) || null } };
    await call("PUT", `/rigs/${encodeURIComponent(name)}`, source);
    await call("PUT", "/amplifier", source);
    showAlert(`The rig ${name} is saved and in use.`, "good");
  };
  const fields = [
    input("Rig name", "name"),
    field("Mains", select("mains", [["", "Unknown"], ["50", "50 Hz"], ["60", "60 Hz"]], String(choice.rig.mains))),
    sensor("Voice on", "microphone"),
    sensor("Photodiode on", "photodiode"),
    sensor("Audio copy on", "audio_copy"),
    number("Screen delay (ms)", "screen", choice.rig.screen_delay * 1000),
    number("Sound delay (ms)", "sound", choice.rig.sound_delay * 1000),
  ];
  return h("details", {}, h("summary", {}, "Sensors and delays: save as a rig"), form("Save the rig", save, fields));
}

function search(signal) {
  const found = following(signal, () => null, streamForm);
  found.append(hint("Searching for streams…"));
  return [following(signal, () => null, savedRigs), card("Connect an amplifier", found, row(button("Search again", found.refresh)))];
}

function nextStep([patient, recording]) {
  if (recording) return row(link("Next: naming", "#naming"));
  const disconnect = button("Disconnect", () => call("DELETE", "/amplifier"));
  const start = patient ? startSessionForm(() => location.assign("#naming")) : link("Choose a patient", "#patients");
  return [h("div.row.ends", {}, start, disconnect), rigForm(live.state.amplifier)];
}

export default function amplifier(signal) {
  let inner = new AbortController();
  signal.addEventListener("abort", () => inner.abort());
  const pick = ({ amplifier: eeg }) => eeg && [eeg.choice, eeg.layout];
  return following(signal, pick, (connected) => {
    inner.abort();
    inner = new AbortController();
    if (!connected) return search(inner.signal);
    const [{ stream: name }, { channels, sfreq, simulated, notes }] = connected;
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
