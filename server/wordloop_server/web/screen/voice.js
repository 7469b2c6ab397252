// Speaks phrases, each from its recording. One that has none is only shown.

import * as sound from "./sound.js";

const GAP_MILLISECONDS = 500;
let turn = 0;

/** @param {string} text @param {string} language @returns {Promise<AudioBuffer>} */
export const recordingOf = (text, language) =>
  sound
    .decode(`/api/phrases/sound?${new URLSearchParams({ language, text })}`)
    .catch(() => /** @type {AudioBuffer} */ (null));

// Anything else that the screen does ends the speech, so that none can reach into a trial.
export function hush() {
  turn += 1;
  sound.silence();
}

/**
 * A phrase's `element` is marked while it is spoken.
 * @param {{ text: string, language: string, element?: HTMLElement }[]} phrases
 */
export async function say(phrases) {
  hush();
  const mine = turn;
  for (const { text, language, element } of phrases) {
    const recording = await recordingOf(text, language);
    if (mine !== turn) return;
    if (!recording) continue;
    sound.begin(recording);
    element?.classList.add("speaking");
    await new Promise((done) => setTimeout(done, 1000 * recording.duration + GAP_MILLISECONDS));
    element?.classList.remove("speaking");
  }
}
