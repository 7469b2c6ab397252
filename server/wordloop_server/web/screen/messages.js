// Instructions, breaks and thanks: one idea on a screen, with a picture, written and spoken.

import { imageAddress } from "../api.js";
import { paint } from "./pictures.js";
import { hush, say } from "./voice.js";
import { language, made, textOf, worded } from "./words.js";

// By OpenMoji's names for them.
/** @type {Record<string, string>} */
const PICTURES = {
  see_picture: "1F5BC",
  say_name: "1F5E3",
  stay_quiet: "1F92B",
  we_help: "1F91D",
  hear_beeps: "1F514",
  listen: "1F442",
  touch_answer: "1F446",
  hear_sentence: "1F442",
  say_together: "1F465",
  say_alone: "1F5E3",
  take_break: "2615",
  thanks: "1F642",
};
// After it has been spoken. People with aphasia need longer to read and to take it in.
const READING_MILLISECONDS = 3500;
/** @type {(goOn: boolean) => void} */
let finish;

/** @param {string} name */
export const picture = (name) => Object.assign(new Image(), { src: imageAddress(name), alt: "" });

/** @param {string} name */
export const emoji = (name) => picture(`emoji-${name}.svg`);

/** @param {string} key @param {string} symbol @param {Action} action */
export function control(key, symbol, action) {
  return Object.assign(made("button", "control", emoji(symbol), worded("span", key)), {
    onclick: action,
  });
}

/** @param {string} key @param {Node[]} before @param {...Node} controls */
const panel = (key, before, ...controls) =>
  made(
    "section",
    "message",
    made("div", "illustration", ...before, emoji(PICTURES[key])),
    worded("h1", key),
    made("div", "controls", ...controls),
  );

/** @param {string} key */
const speak = (key) => say([{ text: textOf(key), language: language() }]);

/** @param {string} key */
export async function showMessage(key) {
  await paint(panel(key, []));
  speak(key);
}

/** @param {Loose} given */
export function showSentence({ text, turn }) {
  const sign = emoji(PICTURES[turn === "listen" ? "hear_sentence" : "say_alone"]);
  return paint(made("section", "message", made("div", "illustration", sign), made("h1", "", text)));
}

export function endInstructions() {
  finish?.(false);
  hush();
}

/** @param {Loose} given */
export async function instruct({ messages, pattern }) {
  for (const key of messages) {
    let [hearings, open] = [0, true];
    const ended = new Promise((done) => {
      finish = (goOn) => {
        open = false;
        done(goOn);
      };
    });
    const own = finish;
    const hear = async () => {
      const hearing = ++hearings;
      await speak(key);
      setTimeout(() => hearing === hearings && own(true), READING_MILLISECONDS);
    };
    const example = key === "stay_quiet" && pattern ? [picture(pattern)] : [];
    const shown = panel(
      key,
      example,
      control("again", "1F50A", hear),
      control("next", "27A1", () => own(true)),
    );
    await paint(shown).catch(() => own(false));
    if (open) hear();
    if (!(await ended)) return;
    hush();
  }
}
