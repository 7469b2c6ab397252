// The behavioural cue: first letters under the picture, or a recording.

import { get } from "../api.js";
import { pageNow, toLsl } from "./clock.js";
import * as sound from "./sound.js";

const line = document.getElementById("cue");
/** @type {Map<string, AudioBuffer>} */
const recordings = new Map();
/** @type {number} */
let ending;

/** @param {string[]} words */
export async function preloadCues(words) {
  recordings.clear();
  for (const word of await get("/cues")) {
    if (words.includes(word)) {
      recordings.set(word, await sound.decode(`/api/cues/${encodeURIComponent(word)}/sound`));
    }
  }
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
