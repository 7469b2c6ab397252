// The behavioural cue: first letters under the picture, or a recording.

import { pageNow, toLsl } from "./clock.js";
import * as sound from "./sound.js";
import { recordingOf } from "./voice.js";

const line = document.getElementById("cue");
/** @type {Map<string, AudioBuffer>} */
const recordings = new Map();
/** @type {number} */
let ending;

/**
 * While the cross shows, so that a cue need not wait for its sound.
 * @param {string} word
 * @param {string} language
 */
export async function prepareCue(word, language) {
  const recording = await recordingOf(word, language);
  recordings.clear();
  if (recording) recordings.set(word, recording);
}

/** @param {Loose} given */
export function showCue({ word, text, recorded, duration, expires }) {
  if (toLsl(pageNow()) >= expires) throw new Error("the cue came too late");
  if (recorded && recordings.has(word)) sound.begin(recordings.get(word));
  else line.textContent = text;
  ending = setTimeout(endCue, duration * 1000);
}

/**
 * A level of the clinician's cueing hierarchy. It stays until the next level or picture.
 * @param {Loose} given
 */
export function showHint({ word, text, recorded }) {
  line.textContent = text;
  line.classList.toggle("sentence", text.length > word.length + 1);
  if (recorded && recordings.has(word)) sound.begin(recordings.get(word));
  clearTimeout(ending);
  ending = 0;
}

export function endCue() {
  if (ending === undefined) return;
  clearTimeout(ending);
  ending = undefined;
  line.textContent = "";
  line.classList.remove("sentence");
  sound.silence();
}
