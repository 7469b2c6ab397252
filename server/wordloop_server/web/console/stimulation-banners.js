// What every page must show: a gate that has disarmed itself, and a delivery that is running.

import { viewButton } from "./actions.js";
import { h, link, minutes, row } from "./dom.js";
import { following, may } from "./live.js";

function beep() {
  const audio = new AudioContext();
  const volume = new GainNode(audio, { gain: 0.2 });
  volume.connect(audio.destination);
  for (const start of [0, 0.25, 0.5]) {
    const tone = new OscillatorNode(audio, { frequency: 880 });
    tone.connect(volume);
    tone.start(start);
    tone.stop(start + 0.15);
  }
  setTimeout(() => audio.close(), 1000);
}

/** @param {string} reason */
function alarm(reason) {
  if (!reason) return null;
  if (navigator.userActivation?.hasBeenActive) beep(); // a browser refuses sound before that
  /** @type {HTMLElement} */
  const banner = h(
    "div.alert.alarm",
    { role: "alert" },
    h("span", {}, `Stimulation has disarmed itself: ${reason}. No delivery will start.`),
    row(
      may("clinician") && link("Arm again", "#stimulation", "plain"),
      viewButton("Go on without it", () => banner.remove()),
    ),
  );
  return banner;
}

/** @param {AbortSignal} signal */
const timeLeft = (signal) =>
  following(
    signal,
    ({ gate, time }) => Math.ceil((gate.running?.ends ?? time) - time),
    (seconds) => h("span", { role: "timer" }, `${minutes(Math.max(0, seconds))} left`),
    "span",
  );

/** @param {readonly [boolean, boolean]} picked @param {AbortSignal} signal */
function delivery([unstoppable, blinded], signal) {
  if (unstoppable === undefined) return null;
  const text = unstoppable
    ? "Still running: stop it on the device"
    : `${blinded ? "Stimulation or its sham" : "The delivery"} is running`;
  return h(
    `div.alert.${unstoppable ? "alarm" : "warn"}`,
    {},
    h("span", { role: unstoppable ? "alert" : "status" }, text),
    timeLeft(signal),
  );
}

export const stimulationBanners = () => [
  following(
    undefined,
    ({ gate }) => [gate.running?.unstoppable, gate.blinded],
    delivery,
    "div.alerts",
  ),
  following(undefined, ({ gate }) => gate.alarm, alarm, "div.alerts"),
];
