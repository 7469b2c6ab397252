// A story as it plays: where it is, and its questions.

import { call } from "../api.js";
import { button } from "./actions.js";
import { card, h, hint, minutes, row } from "./dom.js";
import { following } from "./live.js";

const storyOf = ({ activity }) => (activity?.kind === "story" ? activity : {});

function progress([title, part, nParts, condition, seconds, duration, after, phase]) {
  const where = nParts > 1 ? `Part ${part} of ${nParts} (${condition})` : title;
  const inAll = after > 1 ? `, ${minutes(duration - seconds + after)} in all` : "";
  if (phase === "paused") return h("strong", {}, nParts > 1 ? `Paused before part ${part + 1} of ${nParts}` : "Paused");
  const label = duration ? `${where}: ${minutes(duration - seconds)} left${inAll}` : "Getting the sound ready…";
  return h("label.progress", {}, label, h("progress", { value: seconds, max: duration || 1 }));
}

function question([asked, count]) {
  if (!asked) return null;
  const answer = (label, choice) => button(label, () => call("POST", "/session/story/answer", { question: count, choice }));
  const guide = asked.ends ? `0 is “${asked.ends[0]}” and 5 is “${asked.ends[1]}”.` : `The right answer is “${asked.right}”.`;
  return [h("strong.target", {}, asked.text), row(asked.choices.map(answer), answer("Skip the question", null)), hint(`The patient can answer on the screen, or you can here. ${guide}`)];
}

export function storyRun(signal) {
  const of = (pick) => (state) => pick(storyOf(state));
  const pause = ([pausing, phase, moreToCome]) =>
    (pausing || moreToCome) &&
    button(pausing ? "Go on" : "Pause after this part", () => call("PATCH", "/session/story", { pausing: !pausing }), phase === "paused" ? "primary" : "plain", { "data-role": "pause" });
  return card(
    "",
    h(
      "div.row.ends",
      {},
      following(signal, of((s) => [s.title, s.part, s.n_parts, s.condition, Math.floor(s.seconds ?? 0), s.duration, s.seconds_after, s.phase]), progress, "div.grow"),
      following(signal, of((s) => [s.pausing, s.phase, s.part < s.n_parts]), pause),
      button("Stop the story", () => call("DELETE", "/session/activity")),
    ),
    following(signal, of((s) => [s.question, s.n_asked]), question),
  );
}
