// The behavioural cue: first letters under the picture, or a recording.

import { get } from "../api.js";
import { pageNow, toLsl } from "./clock.js";
import * as sound from "./sound.js";

const line = document.getElementById("cue");
const recordings = new Map();
let ending;

export async function preloadCues(items) {
  for (const item of await get("/cues")) {
    if (items.includes(item)) {
      recordings.set(item, await sound.decode(`/api/cues/${encodeURIComponent(item)}/sound`));
    }
  }
}

export function showCue({ item, text, recorded, duration, expires }) {
  if (toLsl(pageNow()) >= expires) throw new Error("the cue came too late");
  if (recorded && recordings.has(item)) sound.begin(recordings.get(item));
  else line.textContent = text;
  ending = setTimeout(endCue, duration * 1000);
}

export function endCue() {
  if (ending === undefined) return;
  clearTimeout(ending);
  ending = undefined;
  line.textContent = "";
  sound.silence();
}
