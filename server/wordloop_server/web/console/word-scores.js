// A sentence is scored word by word.

import { call } from "../api.js";
import { askTo } from "./actions.js";
import { h, tick } from "./dom.js";

/** @param {string[]} words @param {boolean[]} [correct] */
export const wordTicks = (words, correct = []) =>
  h(
    "div.words.wide",
    { role: "group", "aria-label": "The words that were correct" },
    words.map((word, place) => tick(word, `word${place}`, correct?.[place])),
  );

/** @param {Pick<Trial, "session" | "trial">} trial @param {Loose} ticks */
export const saveWords = ({ session, trial }, ticks) =>
  call("PUT", `/sessions/${session}/trials/${trial}/words`, { correct: Object.values(ticks) });

/** @param {Trial} trial */
export function correctWords(trial) {
  const words = trial.target.split(/\s+/).filter((word) => /[\p{L}\p{N}]/u.test(word));
  const ticks = wordTicks(words, trial.words_correct);
  return askTo(
    "Tick each word that was correct.",
    "Save",
    (given) => saveWords(trial, given),
    ticks,
  );
}
