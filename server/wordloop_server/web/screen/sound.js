// What the patient hears.

import { browser, ignoreSilentSwitch } from "./browser.js";
import { pageNow } from "./clock.js";

/** @type {AudioContext} */
let context;
/** @type {AudioBufferSourceNode} */
let playing;

export const audioContext = () => context;

export const mayPlay = () => context?.state === "running";

export async function startAudio({ recording = false } = {}) {
  ignoreSilentSwitch({ recording });
  context ??= new AudioContext({ latencyHint: "interactive" });
  // Without a click on this page or its parent, `resume` never settles.
  await Promise.race([context.resume(), new Promise((done) => setTimeout(done, 500))]);
}

/** @param {string} address */
export async function decode(address) {
  const response = await fetch(address);
  if (!response.ok) throw new Error((await response.json()).detail);
  if (response.status === 204) return null;
  return context.decodeAudioData(await response.arrayBuffer());
}

export function silence() {
  playing?.stop();
  playing = undefined;
}

/** @param {AudioBuffer} buffer @param {number} [at] */
export function begin(buffer, at = 0) {
  silence();
  playing = new AudioBufferSourceNode(context, { buffer });
  playing.connect(context.destination);
  playing.start(at);
}

// A place in the sound and the page time at which it leaves the device, both in seconds.
// Only Chromium's `getOutputTimestamp` gives that. Firefox takes the output latency off both of its
// fields, WebKit off neither, and until 2024 WebKit also divided its place by the sample rate.
function outputPosition() {
  if (browser !== "Chromium")
    return [
      context.currentTime,
      pageNow() + (context.baseLatency ?? 0) + (context.outputLatency ?? 0),
    ];
  const { contextTime, performanceTime } = context.getOutputTimestamp();
  return [contextTime, performanceTime / 1000];
}

/**
 * Returns the page time at which the first sample reached the output device.
 * @param {AudioBuffer} buffer
 */
export async function playTimed(buffer) {
  const start = context.currentTime + 0.15;
  begin(buffer, start);
  // `currentTime` moves in steps of up to 40 ms, so one reading is not enough.
  const onsets = [];
  for (let tries = 0; tries < 250; tries += 1) {
    const [place, time] = outputPosition();
    if (place >= start) onsets.push(time + start - place);
    if (onsets.length === 21) return onsets.sort((a, b) => a - b)[10];
    await new Promise((done) => setTimeout(done, 5));
  }
  silence();
  throw new Error("its sound did not start");
}

export function beep() {
  const now = context.currentTime;
  const tone = new OscillatorNode(context, { frequency: 1000 });
  const level = new GainNode(context, { gain: 0 });
  level.gain.setValueCurveAtTime([0, 0.1, 0.1, 0.1, 0], now, 0.05);
  tone.connect(level).connect(context.destination);
  tone.start(now);
  tone.stop(now + 0.05);
}
