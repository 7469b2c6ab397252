// What the patient hears.

let context;
let playing;

export const audioContext = () => context;

export const mayPlay = () => context?.state === "running";

export async function startAudio() {
  context ??= new AudioContext({ latencyHint: "interactive" });
  // Without a click on this page or its parent, `resume` never settles.
  await Promise.race([context.resume(), new Promise((done) => setTimeout(done, 500))]);
}

export async function decode(address) {
  const response = await fetch(address);
  if (!response.ok) throw new Error((await response.json()).detail);
  return context.decodeAudioData(await response.arrayBuffer());
}

export function silence() {
  playing?.stop();
  playing = undefined;
}

export function begin(buffer, at = 0) {
  silence();
  playing = new AudioBufferSourceNode(context, { buffer });
  playing.connect(context.destination);
  playing.start(at);
}

// Returns the page time at which the first sample reached the output device.
export async function playTimed(buffer) {
  const start = context.currentTime + 0.15;
  begin(buffer, start);
  for (let tries = 0; tries < 200; tries += 1) {
    const { contextTime, performanceTime } = context.getOutputTimestamp();
    if (contextTime >= start) return performanceTime / 1000 + start - contextTime;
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
