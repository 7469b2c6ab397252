import { call } from "../../api.js";
import { showAlert } from "../actions.js";
import { COLOURS, chart, line } from "../charts.js";
import { card, empty, fill, h, heading, link, row } from "../dom.js";
import { electrodeLook, headMap } from "../head-map.js";
import { adopt, following, live, on } from "../live.js";
import { placesOf } from "../scalp-map.js";
import { confirmCheck } from "../steps.js";
import { traceStrip } from "../traces.js";

const MENDS = {
  noisy: "part the hair, add gel and reseat the electrode",
  flat: "check the plug and add gel",
};
const excludedNow = () => live.state.session?.excluded ?? [];
/** @param {number[]} values */
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** @param {string} name */
async function toggle(name) {
  if (!live.state.session)
    return showAlert("Start recording first. An electrode is excluded for one session.", "warn");
  const others = excludedNow().filter((each) => each !== name);
  return adopt(
    await call("PUT", "/session/excluded", {
      electrodes: excludedNow().includes(name) ? others : [...others, name],
    }),
  );
}

/** @param {string[]} names @param {string[]} states */
function verdict(names, states) {
  const { amplifier, session } = live.state;
  if (amplifier?.state !== "flowing")
    return [
      "bad",
      "No EEG is arriving, so nothing below is live. Check the amplifier and its program.",
    ];
  if (session?.masked) return ["plain", "The EEG is hidden during stimulation."];
  if (!states) return ["plain", "Waiting for the first samples…"];
  /** @param {string} state */
  const having = (state) => names.filter((_, index) => states[index] === state);
  const troubles = Object.entries(MENDS)
    .filter(([state]) => having(state).length)
    .map(([state, mend]) => `${having(state).join(", ")} ${state}: ${mend}.`);
  const excluded = having("excluded").length ? ` Excluded: ${having("excluded").join(", ")}.` : "";
  if (troubles.length)
    return [
      "warn",
      `${troubles.join(" ")} If that does not help, click the electrode to exclude it.${excluded}`,
    ];
  return ["good", `${having("good").length} of ${names.length} electrodes look good.${excluded}`];
}

/**
 * @param {{ draw: (traces: Loose[], layout: Loose) => unknown }} plot
 * @param {Api["Spectrum"]} levels
 * @param {string[]} states
 */
function drawSpectrum(plot, { frequencies, decibels }, states) {
  /** @param {(state: string) => boolean} wanted @param {string} color */
  const bundle = (wanted, color) => {
    const rows = decibels.filter((_, index) => wanted(states?.[index] ?? "good"));
    return {
      x: rows.flatMap(() => [...frequencies, null]),
      y: rows.flatMap((levels) => [...levels, null]),
      mode: "lines",
      hoverinfo: "skip",
      line: { color, width: 1 },
    };
  };
  const typical = frequencies.map((_, at) => median(decibels.map((levels) => levels[at])));
  const traces = [
    bundle((state) => state === "good", "#cfd9dc"),
    bundle((state) => state in MENDS, COLOURS.second),
    line(frequencies, typical, COLOURS.main),
  ];
  plot.draw(traces, {
    x: { title: "Frequency (Hz). Mains noise is at 50 or 60" },
    y: { title: "dB", range: [-25, 35] },
  });
}

/** @param {string[]} names @param {AbortSignal} signal */
async function check(names, signal) {
  const map = headMap(names, await placesOf(names), toggle);
  const strip = traceStrip(names, `Live EEG of ${names.length} electrodes`, signal, {
    eased: true,
  });
  const spectrum = chart("The spectrum of each electrode, and their median", signal, 150);
  const said = h("p", { role: "status" });
  const legend = row(
    ["good", "noisy", "flat", "excluded"].map((state) =>
      h("span.key", {}, electrodeLook(state), state),
    ),
  );
  const panels = h(
    "div.signal",
    {},
    h("div.stack", {}, card("", map, legend), card("", spectrum)),
    card("", strip),
  );
  /** @type {string[]} */
  let quality = null;
  const statesNow = () =>
    quality?.map((judged, index) => (excludedNow().includes(names[index]) ? "excluded" : judged));

  function show() {
    const flowing = live.connected && live.state.amplifier?.state === "flowing";
    if (!flowing) quality = null;
    panels.classList.toggle("frozen", !flowing);
    map.show(quality, excludedNow());
    if (quality) strip.colour(statesNow());
    const [tone, text] = verdict(names, statesNow());
    said.className = `verdict ${tone}`;
    if (said.textContent !== text) fill(said, text);
  }

  on(
    "traces",
    (news) => {
      if (news.values.length !== names.length) return;
      quality = news.quality;
      strip.push(news.values, news.rate);
    },
    signal,
  );
  on("spectrum", (news) => drawSpectrum(spectrum, news, statesNow()), signal);
  on("state", show, signal);
  show();
  return [said, panels];
}

/** @param {AbortSignal} signal */
export default function signalCheck(signal) {
  /** @param {boolean} recording */
  const next = (recording) =>
    recording
      ? confirmCheck("signal", "The signal is good enough", "screen")
      : link("Start a recording", "#amplifier");
  /** @param {State} state */
  const electrodes = ({ amplifier }) =>
    amplifier?.layout.channels.filter(({ role }) => role === "eeg").map(({ name }) => name);
  return [
    heading(
      "Signal check",
      "Fix the electrodes that are marked. Click an electrode to exclude it, and again to bring it back.",
      following(signal, ({ session }) => Boolean(session?.eeg), next),
    ),
    following(signal, electrodes, (names, inner) =>
      names
        ? check(names, inner)
        : empty("No amplifier is connected.", link("Connect one", "#amplifier")),
    ),
  ];
}
