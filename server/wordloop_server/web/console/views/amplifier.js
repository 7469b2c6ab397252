import { call, get } from "../../api.js";
import { button, form, showAlert, viewButton } from "../actions.js";
import {
  badge,
  card,
  columns,
  empty,
  facts,
  field,
  h,
  heading,
  hint,
  input,
  link,
  number,
  row,
  select,
} from "../dom.js";
import { healthFacts } from "../health.js";
import { adopt, currentPatient, following, live, loading, may } from "../live.js";
import { noStreamHelp } from "../no-stream.js";
import { endSession, goTo, needsPatient } from "../steps.js";

const CAPS = [
  ["", "Use the stream's own names"],
  ["acticap32", "actiCAP, 32 electrodes"],
  ["acticap64", "actiCAP, 64 electrodes, FCz on pin 64"],
  ["acticap64-iz", "actiCAP, 64 electrodes, Iz on pin 64"],
  ["actichamp32", "R-Net, 32 electrodes"],
  ["biosemi32", "BioSemi, 32 electrodes"],
  ["biosemi64", "BioSemi, 64 electrodes"],
  ["biosemi128", "BioSemi, 128 electrodes"],
  ["biosemi256", "BioSemi, 256 electrodes"],
];

/**
 * A saved rig can name a cap's file, or list its electrodes.
 * @param {string} own
 */
const capsWith = (own) =>
  !own || CAPS.some(([name]) => name === own) ? CAPS : [...CAPS, [own, "This rig's own cap"]];

async function streamForm() {
  const streams = await get("/streams");
  const signals = streams.filter(({ sfreq }) => sfreq > 0);
  if (!signals.length) return noStreamHelp();
  const markers = streams.filter(
    ({ sfreq, name }) => (!sfreq && !name.startsWith("wordloop-")) || name.endsWith("-annotations"),
  );
  const described = signals.map((s, index) => [
    String(index),
    `${s.name}: ${s.n_channels} channels, ${s.sfreq} Hz, on ${s.host}`,
  ]);
  /** @param {Loose} given */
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
    field("Unit", select("unit", [["", "As declared by the stream"], ["uV", "µV"], "mV", "V"])),
    field("Marker stream", select("marker", [["", "None"], ...markers.map(({ name }) => name)])),
  );
}

async function savedRigs() {
  const rigs = Object.entries(await get("/rigs")).filter(([, source]) => source.stream);
  const choices = rigs.map(([name, source]) =>
    button(name, () => call("PUT", "/amplifier", source), "primary"),
  );
  return rigs.length > 0 && card("Connect a saved rig", row(choices));
}

/** @param {Api["AmplifierStatus"]} amplifierStatus */
function rigForm({ choice, layout }) {
  const channels = [
    ["", "None"],
    ...layout.channels.filter(({ role }) => role === "aux").map(({ name }) => name),
  ];
  /** @param {string} label @param {"microphone" | "photodiode" | "audio_copy"} name */
  const sensor = (label, name) => field(label, select(name, channels, choice.rig[name]));
  /** @param {Loose} given */
  const save = async ({ name, screen, sound, ...chosen }) => {
    const settings = Object.fromEntries(
      Object.entries(chosen).map(([key, value]) => [key, value || null]),
    );
    const delays = { screen_delay: screen / 1000, sound_delay: sound / 1000 };
    const source = {
      ...choice,
      rig: {
        ...choice.rig,
        ...settings,
        ...delays,
        mains: chosen.mains ? JSON.parse(chosen.mains) : null,
      },
    };
    await call("PUT", `/rigs/${encodeURIComponent(name)}`, source);
    await call("PUT", "/amplifier", source);
    showAlert(`The rig ${name} is saved and in use.`, "good");
  };
  const fields = [
    input("Rig name", "name"),
    field(
      "Mains frequency",
      select(
        "mains",
        [
          ["", "Unknown"],
          ["50", "50 Hz"],
          ["60", "60 Hz"],
        ],
        String(choice.rig.mains),
      ),
    ),
    sensor("Microphone channel", "microphone"),
    sensor("Photodiode channel", "photodiode"),
    sensor("Audio copy channel", "audio_copy"),
    number("Screen delay (ms)", "screen", choice.rig.screen_delay * 1000),
    number("Sound delay (ms)", "sound", choice.rig.sound_delay * 1000),
  ];
  return h(
    "details",
    {},
    h("summary", {}, "Save this set-up as a rig, with its sensors and delays"),
    form("Save the rig", save, fields),
  );
}

/** @param {AbortSignal} signal */
function search(signal) {
  const found = loading(signal, streamForm);
  found.append(hint("Searching for streams…"));
  return [
    loading(signal, savedRigs),
    card("Connect an amplifier", found, row(viewButton("Search again", found.refresh))),
  ];
}

/** @param {readonly [string, boolean]} picked */
function recordingCard([patient, recording]) {
  if (recording)
    return card(
      `${patient} is being recorded`,
      row(link("Next: signal check", "#signal"), endSession("End the session")),
    );
  if (!patient) return needsPatient();
  const { layout, choice } = live.state.amplifier;
  const channels = layout.channels
    .filter(({ role }) => role === "aux")
    .map(({ name }) => [name, `The amplifier's ${name}`]);
  /** @param {Loose} given */
  const start = async (given) => {
    const chosen = Object.fromEntries(Object.entries(given).filter(([, value]) => value));
    await call("POST", "/sessions", { patient, ...chosen });
    adopt(await get("/state"));
    goTo("signal");
  };
  const microphone = select(
    "microphone",
    [["", "The patient's screen"], ...channels],
    choice.rig.microphone,
  );
  /** @param {string} label @param {string} name @param {string} placeholder */
  const pattern = (label, name, placeholder) =>
    input(label, name, { required: false, placeholder, size: 30 });
  const ownTask = h(
    "details.wide",
    {},
    h("summary", {}, "The pictures come from our own task"),
    hint("Give a regular expression for each kind of marker that your task sends."),
    pattern("Picture marker", "picture_marker", "^picture/(?P<item>.+)"),
    pattern("Outcome marker", "outcome_marker", "^outcome/(?P<outcome>.+)"),
  );
  return card(
    "Record",
    hint("Every sample is saved from now until you end the session."),
    form(`Start recording ${patient}`, start, field("Microphone", microphone), ownTask),
  );
}

/** @param {readonly [Api["SourceChoice"], Api["Layout"]]} picked @param {AbortSignal} signal */
function connected([{ stream, rig }, { channels, sfreq, simulated, notes }], signal) {
  /** @param {Api["Channel"]["role"]} wanted */
  const count = (wanted) => channels.filter(({ role }) => role === wanted).length;
  /** @type {[string, Content][]} */
  const inputs = [
    ["Electrodes", `${count("eeg")} at ${sfreq} Hz`],
    ["Other inputs", count("aux")],
    ["Photodiode", rig.photodiode],
    ["Audio copy", rig.audio_copy],
  ];
  /** @param {Api["AmplifierStatus"]["state"]} state */
  const flow = (state) =>
    state === "flowing"
      ? h("p.verdict.good", {}, "EEG is arriving.")
      : h(
          "p.verdict.bad",
          {},
          "No EEG is arriving. Check the amplifier and its program. wordloop reconnects as soon as the stream returns.",
        );
  /** @param {Loose} given */
  const useCap = ({ cap }) =>
    call("PUT", "/amplifier", {
      ...live.state.amplifier.choice,
      rig: { ...rig, cap: cap || null },
    });
  const capForm = () =>
    form("Use this cap", useCap, field("Cap", select("cap", capsWith(rig.cap), rig.cap ?? "")));
  /** @param {boolean} recording */
  const changes = (recording) =>
    !recording && [
      h(
        "div.row.ends.plainly",
        {},
        capForm(),
        button("Disconnect", () => call("DELETE", "/amplifier")),
      ),
      rigForm(live.state.amplifier),
    ];
  return columns(
    card(
      [`${stream} `, simulated && badge("simulated", "simulated")],
      following(signal, ({ amplifier }) => amplifier?.state, flow),
      notes.map((note) => h("p.verdict.warn", {}, note)),
      h("div.stack.aligned", {}, facts(inputs), healthFacts(signal)),
      following(signal, ({ session }) => Boolean(session?.eeg), changes),
    ),
    following(signal, ({ session }) => [currentPatient(), Boolean(session?.eeg)], recordingCard),
  );
}

/** @param {string} patient */
async function withoutEeg(patient) {
  await call("POST", "/sessions", { patient, eeg: false });
  adopt(await get("/state"));
  goTo("screen");
}

/** @param {AbortSignal} signal */
export default (signal) => [
  heading(
    "Amplifier",
    "Connect the amplifier, then start recording.",
    following(
      signal,
      ({ session }) => !session && currentPatient(),
      (patient) =>
        patient && may("clinician") && button("Go on without EEG", () => withoutEeg(patient)),
    ),
  ),
  following(
    signal,
    ({ amplifier, daemon }) => (amplifier ? [amplifier.choice, amplifier.layout] : daemon),
    (found, inner) => {
      if (!found) return empty("The recorder is restarting. This takes a few seconds.");
      return found === true ? search(inner) : connected(found, inner);
    },
  ),
];
