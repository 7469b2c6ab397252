// A question with large choices, for one hand. It is spoken, and its choices have pictures.

import { call } from "../api.js";
import { control, emoji, picture } from "./messages.js";
import { paint } from "./pictures.js";
import { say } from "./voice.js";
import { keyOf, language, made, textOf, worded } from "./words.js";

/** @type {Record<string, string[]>} */
const SCALE_PICTURES = {
  clarity: ["1F615", "1F44D"],
  alertness: ["1F634", "1F603"],
  fatigue: ["1F642", "1F62B"],
};

/** @param {Partial<Api["Question"] & { number: number, images: string[], language: string }>} given */
export async function ask({ number, kind, text, choices, ends, images, language: ofTheStory }) {
  // The type shrinks to fit, because a word that is broken over two lines is hard to read.
  const longest = Math.max(
    ...choices
      .join(" ")
      .split(" ")
      .map((word) => word.length),
  );
  const buttons = choices.map((label, choice) => {
    const button = made("button", "", ...(images ? [picture(images[choice])] : []), label);
    button.style.setProperty("--letters", String(longest * choices.length));
    // If the clinician was quicker, the refusal is of no interest to the patient.
    button.onclick = () =>
      call("POST", "/session/story/answer", { question: number, choice }).catch(() => {});
    return button;
  });
  const key = kind !== "comprehension" && keyOf(text);
  const scale = ends?.map((end, side) =>
    made("span", "", emoji(SCALE_PICTURES[kind][side]), worded("span", keyOf(end))),
  );
  const speak = () =>
    say([
      key ? { text: textOf(key), language: language() } : { text, language: ofTheStory },
      ...(ends
        ? []
        : choices.map((choice, place) => ({
            text: choice,
            language: ofTheStory,
            element: buttons[place],
          }))),
    ]);
  const painted = await paint(
    made(
      "section",
      "question",
      key ? worded("h1", key) : made("h1", "", text),
      ...(scale ? [made("div", "ends", ...scale)] : []),
      made("div", ends ? "choices scale" : "choices", ...buttons),
      made("div", "controls", control("again", "1F50A", speak)),
    ),
  );
  speak();
  return painted;
}
