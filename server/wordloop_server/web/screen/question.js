// A question with large choices, for one hand and few words.

import { call } from "../api.js";
import { worded } from "./words.js";

/** @param {string} tag @param {string} className @param {...(Node | string)} children */
function made(tag, className, ...children) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children);
  return element;
}

/** @param {Partial<Api["Question"] & { number: number }>} given */
export function questionPanel({ number, kind, text, choices, ends }) {
  const buttons = choices.map((label, choice) => {
    const button = made("button", "", label);
    // If the clinician was quicker, the refusal is of no interest to the patient.
    button.onclick = () =>
      call("POST", "/session/story/answer", { question: number, choice }).catch(() => {});
    return button;
  });
  const scale = ends ? [made("div", "ends", ...ends.map((word) => worded("span", word)))] : [];
  return made(
    "section",
    "question",
    kind === "comprehension" ? made("h1", "", text) : worded("h1", text),
    made("div", "choices", ...buttons),
    ...scale,
  );
}
