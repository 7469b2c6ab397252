import { empty, h, heading, link } from "../dom.js";
import { following } from "../live.js";
import { namingRun } from "../naming-run.js";
import { screenCard } from "../patient-screen.js";
import { whenRecording } from "../steps.js";
import { storyRun } from "../story-run.js";
import { liveTracking } from "../tracking-charts.js";

const LEADS = {
  naming: "Score the first attempt with one key. The next picture waits for your score.",
  story: "The patient only listens. The charts grow every two seconds.",
};

function activity(kind, signal, session) {
  if (kind !== "story") return kind === "naming" && namingRun(signal, session);
  const charts = liveTracking(session, signal);
  const explain = (fault) => {
    charts.classList.toggle("frozen", Boolean(fault));
    return fault && h("p.verdict.bad", {}, `${fault} The EEG is still recorded, so the story can be analysed under Review.`);
  };
  return [storyRun(signal), following(signal, (state) => state.session?.tracker_fault, explain), charts];
}

function running(signal, session) {
  const idle = (started) =>
    started
      ? empty("That is finished. The EEG is still being recorded.", link("Next: review", "#review"), link("Run another protocol", "#protocol", "plain"))
      : empty("Nothing has been started.", link("Choose a protocol", "#protocol"));
  const trouble = ({ activity: now, amplifier, screen }) => now && [amplifier?.state !== "flowing", !screen.ready && now.phase === "paused"];
  const mend = (found, inner) =>
    found && [found[0] && h("p.verdict.bad", {}, "No EEG is arriving. Check the amplifier and its program; the session goes on when it returns."), found[1] && screenCard(inner)];
  return [
    following(signal, ({ activity: now, visit }) => !now && [visit?.n_presented > 0], (state) => state && idle(state[0])),
    following(signal, trouble, mend),
    // What ran last stays in view, so that its last score can still be taken back.
    following(signal, ({ activity: now, visit }) => now?.kind ?? visit?.last_presented, (kind, inner) => activity(kind, inner, session)),
  ];
}

export default (signal) => [heading("Run", following(signal, ({ activity: now }) => now?.kind, (kind) => LEADS[kind], "span")), whenRecording(signal, running)];
