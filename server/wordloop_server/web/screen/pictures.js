// What the patient sees.

import { imageAddress } from "../api.js";

const stage = document.getElementById("stage");
const patch = document.getElementById("patch");
const images = new Map();
const nextFrame = () => new Promise(requestAnimationFrame);
let showing = 0;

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

export function clear() {
  showing += 1;
  stage.replaceChildren();
  patch.classList.remove("lit");
}

// A frame callback runs before painting, so the next one's stamp is the best guess at the onset.
export async function paint(element, whenDrawn) {
  const turn = ++showing;
  await nextFrame();
  if (turn !== showing) throw new Error("it was hidden");
  stage.replaceChildren(element);
  patch.classList.toggle("lit", element instanceof Image);
  whenDrawn?.();
  return (await nextFrame()) / 1000;
}

// With `withPatch`, a corner stays black for a photodiode, and turns white with each picture.
export function showCross(withPatch = !patch.hidden) {
  patch.hidden = !withPatch;
  return paint(Object.assign(document.createElement("div"), { className: "cross" }));
}

export async function showPicture(name, whenDrawn) {
  await preload([name]);
  return paint(images.get(name), whenDrawn);
}
