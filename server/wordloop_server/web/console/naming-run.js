// A naming block as it runs: the picture, the keys that score it, and the trials so far.

import { call, imageAddress } from "../api.js";
import { attempt, button, confirming, showAlert } from "./actions.js";
import { badge, capital, card, fill, h, row, tick } from "./dom.js";
import { following, live, loading } from "./live.js";
import { provideScreen } from "./patient-screen.js";
import { OUTCOMES, describePrediction, modelWatch, score, trialTable } from "./trial-table.js";
import { answerPanel } from "./waveform.js";

const steer = (action) => call("PATCH", "/session/naming", { action });
const blockOf = ({ activity }) => (activity?.kind === "naming" ? activity : null);
const ofBlock = (pick) => (state) => pick(blockOf(state) ?? {}, state);
const keyed = (key, label, action, kind, more) => button([h("kbd", {}, key), ` ${label}`], action, kind, more);

function controls([paused, pausing], resume) {
  const end = confirming("End the block? The trials so far are kept.", "End it", () => call("DELETE", "/session/activity"));
  return row(
    keyed("P", pausing ? "Resume" : "Pause", pausing ? resume : () => steer("pause"), paused ? "primary" : "plain", { "data-role": "pause" }),
    keyed("S", "Skip", () => steer("skip")),
    keyed("R", "Repeat", () => steer("repeat")),
    button("End the block", end),
    pausing && !paused && h("span.hint", {}, "It pauses after this picture."),
  );
}

function picture([shown, phase]) {
  if (!shown) return [h("div.picture", {}, h("span.resting", {}, phase === "paused" ? "Paused" : "+")), h("strong.caption")];
  const { target, also_correct: also, kind, image } = shown;
  return [
    h("div.picture", {}, h("img", { src: imageAddress(image), alt: "" })),
    h("strong.caption.target", {}, target ?? "Stay silent"),
    h(
      "span.hint",
      {},
      kind === "practice" && badge("practice"),
      phase === "awaiting score" && badge("waiting for your score", "warn"),
      also.length > 0 && ` Also: ${also.join(", ")}`,
    ),
  ];
}

function remembered(name, usual) {
  const setting = { on: JSON.parse(sessionStorage.getItem(name) ?? String(usual)) };
  setting.box = (label, then) =>
    tick(label, name, setting.on, { onchange: ({ target }) => (sessionStorage.setItem(name, (setting.on = target.checked)), then?.()) });
  return setting;
}

export function namingRun(signal, session) {
  const [revealed, keys] = [remembered("revealed", false), remembered("keys", true)];
  let lastScored = null;
  let reopened = null;
  let unheeded = false;
  const prediction = h("div.prediction", { role: "status" });
  const watch = loading(signal, () => live.state.session?.model && modelWatch(session));
  const answer = answerPanel(signal, "The last answer");
  const trials = trialTable(session, signal, { revealed: () => revealed.on, onListen: answer.open, onChange: trialsChanged });
  const record = card(
    "",
    h("div.row.ends.inline", {}, h("h2", {}, "Trials"), row(keys.box("Score with the keys"), revealed.box("Show predictions before scoring", () => (trials.redraw(), showPrediction())))),
    watch,
    trials,
  );
  record.hidden = true;

  // A key scores the picture that is showing, or else the one just taken back; never another.
  const target = () => reopened ?? blockOf(live.state)?.trial ?? null;

  function trialsChanged(changed) {
    record.hidden = !trials.trials.size;
    answer.follow([...trials.trials.values()]);
    if (reopened !== null && trials.trials.get(reopened).outcome) reopened = null;
    if (!changed && reopened === null) lastScored ??= [...trials.trials.values()].findLast(({ outcome }) => outcome)?.trial ?? null;
    if (!changed || changed.outcome) watch.refresh();
    showPrediction();
  }

  function showPrediction() {
    const trial = trials.trials.get(target() ?? lastScored);
    unheeded &&= target() === null;
    const warning = reopened === null ? unheeded && "No picture is showing. Z takes the last score back" : `Taken back: the next key scores trial ${reopened}`;
    const note = warning && badge(warning, "warn");
    if (!trial || trial.kind === "abstract" || trial.reason === "no model") return fill(prediction, note);
    const chance = revealed.on || trial.outcome ? describePrediction(trial) : "Hidden until scored";
    return fill(prediction, [h("span.hint", {}, `Chance of naming “${trial.item}”`), chance, note]);
  }

  async function mark(outcome) {
    const trial = target();
    unheeded = trial === null;
    if (!unheeded) {
      await score({ session, trial }, outcome);
      [lastScored, reopened] = [trial, null];
    }
    showPrediction();
  }

  // Once the block goes on, a key is meant for the new picture and must not land on an old one.
  async function resume() {
    await provideScreen();
    await steer("resume");
    if (reopened !== null && reopened !== blockOf(live.state)?.trial) showAlert(`Trial ${reopened} has no score now. Give it one in the table.`, "warn");
    reopened = null;
    showPrediction();
  }

  async function undo() {
    if (lastScored === null) return;
    const trial = lastScored;
    if (blockOf(live.state)) await steer("pause");
    trials.trials.set(trial, await score({ session, trial }, null));
    [reopened, lastScored] = [trial, null];
    showPrediction();
  }

  function running(inner) {
    const heard = (said) => said && h("p.verdict.simulated", {}, `The virtual patient said ${said.said}. Press ${OUTCOMES.indexOf(said.outcome) + 1}.`);
    const progress = ([done, total]) => h("label.progress", {}, `Picture ${done} of ${total}`, h("progress", { value: done ?? 0, max: total ?? 1 }));
    const outcomes = OUTCOMES.map((outcome, index) => keyed(index + 1, capital(outcome), () => mark(outcome), index ? "plain" : "correct"));
    return h(
      "section.card.block",
      {},
      following(inner, ofBlock((block) => [block.picture, block.phase]), (now) => (showPrediction(), picture(now)), "div.shown"),
      h(
        "div.stack",
        {},
        following(inner, ofBlock((block) => [block.n_done, block.n_total]), progress),
        prediction,
        h("div.keys", {}, outcomes, keyed("Z", "Undo", undo)),
        following(inner, ofBlock((block) => [block.phase === "paused", block.pausing]), (now) => controls(now, resume)),
        live.state.demo && following(inner, ofBlock((block, { demo }) => demo?.said && demo.trial === block.trial && demo), heard, "div.heard"),
      ),
    );
  }

  function onKey({ key, target: focused, repeat, ctrlKey, metaKey, altKey }) {
    const typing = focused.matches("input:not([type=checkbox], [type=range]), dialog *");
    if (!keys.on || repeat || ctrlKey || metaKey || altKey || typing) return;
    if (/^[1-9]$/.test(key)) attempt(() => mark(OUTCOMES[key - 1]));
    if (focused.matches("select")) return; // there a letter picks an option
    const block = blockOf(live.state);
    const steering = block && { p: block.pausing ? resume : () => steer("pause"), s: () => steer("skip"), r: () => steer("repeat") };
    const action = { z: undo, ...steering }[key.toLowerCase()];
    if (action) attempt(action);
  }

  addEventListener("keydown", onKey, { signal });
  const block = following(signal, (state) => Boolean(blockOf(state)), (under, inner) => (under ? running(inner) : prediction));
  return [block, answer, record];
}
