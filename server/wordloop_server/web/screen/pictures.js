// What the patient sees.

import { imageAddress } from "../api.js";
import { framePeriod, measureFrames, nextFrame } from "./frames.js";
import { useLanguage, worded } from "./words.js";

const stage = document.getElementById("stage");
const progress = document.getElementById("progress");
const patch = document.getElementById("patch");
/** @type {Map<string, HTMLImageElement>} */
const images = new Map();
let showing = 0;

/** @param {string[]} names */
export async function preload(names) {
  await Promise.all(
    names.map(async (name) => {
      if (images.has(name)) return;
      const image = Object.assign(new Image(), { src: imageAddress(name), alt: "" });
      await image.decode();
      images.set(name, image);
    }),
  );
}

/**
 * With `patch`, a corner stays black for a photodiode, and turns white with each picture.
 * @param {Api["Display"]} display
 */
export function layOut(display) {
  document.body.dataset.position = display.position;
  patch.hidden = !display.patch;
  useLanguage(display.language);
}

/**
 * It changes only as a cross appears, which is before any EEG that a prediction reads.
 * @param {number} [share]
 */
export function showProgress(share) {
  Object.assign(progress, { hidden: share === undefined, value: share ?? 0 });
}

export function showRest() {
  showing += 1;
  stage.replaceChildren(worded("p", "rest"));
  patch.classList.remove("lit");
}

/**
 * A frame callback runs before painting, so the next one's stamp is the best guess at the onset.
 * If that frame comes late, the onset lies anywhere in the stall.
 * @param {HTMLElement} element
 * @param {Action} [whenDrawn]
 */
export async function paint(element, whenDrawn) {
  const turn = ++showing;
  const drawn = await nextFrame();
  if (turn !== showing) throw new Error("it was hidden");
  stage.replaceChildren(element);
  patch.classList.toggle("lit", element instanceof Image);
  whenDrawn?.();
  const shown = await nextFrame();
  const dropped = Math.min(10000, Math.max(0, Math.round((shown - drawn) / framePeriod()) - 1));
  return {
    onset: shown / 1000,
    dropped_frames: dropped,
    stalled: (dropped * framePeriod()) / 1000,
  };
}

/** @param {number} [share] how much of the block or story is done */
export function showCross(share) {
  measureFrames();
  const cross = Object.assign(document.createElement("div"), { className: "cross" });
  return paint(cross, () => share === undefined || showProgress(share));
}

/** @param {string} name @param {Action} [whenDrawn] */
export async function showPicture(name, whenDrawn) {
  await preload([name]);
  return paint(images.get(name), whenDrawn);
}
