// What the patient sees.

import { pictureAddress } from "../api.js";

const stage = document.getElementById("stage");
const images = new Map();
const nextFrame = () => new Promise(requestAnimationFrame);
let showing = 0;

export async function preload(items) {
  await Promise.all(
    items.map(async (item) => {
      if (images.has(item)) return;
      const image = Object.assign(new Image(), { src: pictureAddress(item), alt: "" });
      await image.decode();
      images.set(item, image);
    }),
  );
}

export function clear() {
  showing += 1;
  stage.replaceChildren();
}

// A frame callback runs before painting, so the next one's stamp is the best guess at the onset.
async function paint(element, whenDrawn) {
  const turn = ++showing;
  await nextFrame();
  if (turn !== showing) throw new Error("it was hidden");
  stage.replaceChildren(element);
  whenDrawn?.();
  return (await nextFrame()) / 1000;
}

export const showCross = () =>
  paint(Object.assign(document.createElement("div"), { className: "cross" }));

export async function showPicture(item, whenDrawn) {
  await preload([item]);
  return paint(images.get(item), whenDrawn);
}
