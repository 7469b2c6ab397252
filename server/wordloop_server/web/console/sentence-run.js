// A step of a course of sentences, as it runs.

import { call } from "../api.js";
import { button, confirming, form } from "./actions.js";
import { card, h, hint, row } from "./dom.js";
import { following, live, may } from "./live.js";
import { instructionsButton } from "./patient-screen.js";
import { trialTable } from "./trial-table.js";
import { answerPanel } from "./waveform.js";
import { saveWords, wordTicks } from "./word-scores.js";

/** @type {Record<string, string>} */
const WAITING = { instructions: "The screen is giving the instructions.", paused: "Paused." };

/** @param {State} state */
const blockOf = ({ activity }) => (activity?.kind === "sentences" ? activity : null);
/** @param {"pause" | "resume" | "skip"} action */
const steer = (action) => call("PATCH", "/session/naming", { action });

/** @param {string} session @param {Api["SentenceProgress"]} block @param {AbortSignal} signal */
function scoring(session, { phase, trial, words }, signal) {
  if (phase !== "speaking")
    return h("p.answer-line", {}, WAITING[phase] ?? `The patient hears: ${words.join(" ")}`);
  const element = form(
    "Save the score",
    (ticks) => saveWords({ session, trial }, ticks),
    wordTicks(words),
  );
  const boxes = [...element.querySelectorAll("input")];
  /** @param {KeyboardEvent} pressed */
  const onKey = (pressed) => {
    const { key, ctrlKey, metaKey, altKey, repeat } = pressed;
    const busy = document.activeElement.matches("input:not([type=checkbox]), select, dialog *");
    if (busy || ctrlKey || metaKey || altKey || repeat) return;
    if (key.toLowerCase() === "a") for (const box of boxes) box.checked = true;
    boxes["1234567890".indexOf(key)]?.click();
    if (key === "Enter" && !document.activeElement.matches("button, a, summary")) {
      pressed.preventDefault();
      element.requestSubmit();
    }
  };
  if (may("clinician")) addEventListener("keydown", onKey, { signal });
  return [
    element,
    hint(
      "Tick each word that was correct. The number keys tick the first ten, A ticks all, and Enter saves.",
    ),
    following(
      signal,
      ({ demo }) => demo?.trial === trial && demo.said,
      (said) => said && hint(`The virtual patient said ${said}`),
    ),
  ];
}

/** @param {readonly [boolean, boolean]} picked */
const controls = ([pausing, instructing]) =>
  row(
    button(
      pausing ? "Resume" : "Pause after this sentence",
      () => steer(pausing ? "resume" : "pause"),
      "plain",
      { "data-role": "pause" },
    ),
    button("Skip", () => steer("skip")),
    instructionsButton(instructing),
    button(
      "End the block",
      confirming("End the block? The trials so far are kept.", "End it", () =>
        call("DELETE", "/session/activity"),
      ),
    ),
  );

/** @param {AbortSignal} signal @param {string} session */
export function sentenceRun(signal, session) {
  const answer = answerPanel(signal, "The last answer");
  const trials = trialTable(session, signal, { onListen: answer.open, onChange: () => {} });
  /** @param {AbortSignal} inner */
  const running = (inner) =>
    card(
      following(
        inner,
        (state) => [blockOf(state)?.n_done, blockOf(state)?.n_total, blockOf(state)?.course.title],
        ([done, total, title]) =>
          title && `${title}: sentence ${Math.min(Number(done) + 1, Number(total))} of ${total}`,
        "span",
      ),
      following(
        inner,
        (state) => [blockOf(state)?.phase, blockOf(state)?.trial, blockOf(state)?.words],
        (_, own) => blockOf(live.state) && scoring(session, blockOf(live.state), own),
      ),
      following(
        inner,
        (state) => [blockOf(state)?.pausing, blockOf(state)?.phase === "instructions"],
        controls,
      ),
    );
  return [
    following(
      signal,
      (state) => Boolean(blockOf(state)),
      (under, inner) => under && running(inner),
    ),
    answer,
    card("Trials", trials),
  ];
}
