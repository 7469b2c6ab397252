// A story as it plays: where it is, and its questions.

import { call } from "../api.js";
import { button } from "./actions.js";
import { card, h, hint, minutes, row } from "./dom.js";
import { following } from "./live.js";
import { instructionsButton } from "./patient-screen.js";

/** @param {State} state @returns {Partial<Api["StoryProgress"]>} */
const storyOf = ({ activity }) => (activity?.kind === "story" ? activity : {});

/** @param {State} state */
function positionOf(state) {
  const { title, part, n_parts, condition, seconds, duration, seconds_after, phase } =
    storyOf(state);
  return {
    title,
    part,
    nParts: n_parts,
    condition,
    seconds: Math.floor(seconds ?? 0),
    duration,
    after: seconds_after,
    phase,
  };
}

/** @param {ReturnType<typeof positionOf>} position */
function progress({ title, part, nParts, condition, seconds, duration, after, phase }) {
  const where = nParts > 1 ? `Part ${part} of ${nParts} (${condition})` : title;
  const inAll = after > 1 ? `, ${minutes(duration - seconds + after)} in all` : "";
  if (phase === "instructions")
    return h("strong", {}, "The patient's screen is giving the instructions");
  if (phase === "waiting") return h("strong", {}, "Waiting for the stimulator's refractory period");
  if (phase === "paused")
    return h("strong", {}, nParts > 1 ? `Paused before part ${part + 1} of ${nParts}` : "Paused");
  const label = duration
    ? `${where}: ${minutes(duration - seconds)} left${inAll}`
    : "Getting the sound ready…";
  return h("label.progress", {}, label, h("progress", { value: seconds, max: duration || 1 }));
}

/** @param {readonly [Api["Question"], number]} picked */
function question([asked, count]) {
  if (!asked) return null;
  /** @param {string} label @param {number} choice */
  const answer = (label, choice) =>
    button(label, () => call("POST", "/session/story/answer", { question: count, choice }));
  const guide = asked.ends
    ? `${asked.choices[0]} is “${asked.ends[0]}” and ${asked.choices.at(-1)} is “${asked.ends[1]}”.`
    : `The right answer is “${asked.right}”.`;
  return [
    h("strong.target", {}, asked.text),
    row(asked.choices.map(answer), answer("Skip the question", null)),
    hint(
      `The patient can answer on the screen, or you can here. If it is not spoken, read it aloud. ${guide}`,
    ),
  ];
}

/** @param {AbortSignal} signal */
export function storyRun(signal) {
  /** @param {readonly [boolean, string, boolean]} picked */
  const pause = ([pausing, phase, moreToCome]) =>
    (pausing || moreToCome) &&
    button(
      pausing ? "Resume" : "Pause after this part",
      () => call("PATCH", "/session/story", { pausing: !pausing }),
      phase === "paused" ? "primary" : "plain",
      { "data-role": "pause" },
    );
  return card(
    "",
    h(
      "div.row.ends",
      {},
      following(signal, positionOf, progress, "div.grow"),
      following(
        signal,
        (state) => {
          const story = storyOf(state);
          return [story.pausing, story.phase, story.part < story.n_parts];
        },
        pause,
      ),
      following(signal, (state) => storyOf(state).phase === "instructions", instructionsButton),
      button("Stop the story", () => call("DELETE", "/session/activity")),
    ),
    following(signal, (state) => [storyOf(state).question, storyOf(state).n_asked], question),
  );
}
