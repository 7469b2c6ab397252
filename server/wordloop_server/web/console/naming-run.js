// A naming block as it runs: the picture, the keys that score it, and the trials so far.

import { call, imageAddress } from "../api.js";
import { CUE_LEVELS, OUTCOMES } from "../shared.js";
import { attempt, button, confirming, showAlert } from "./actions.js";
import { badge, capital, card, fill, h, minutes, row, tick } from "./dom.js";
import { following, live, loading, may } from "./live.js";
import { instructionsButton, provideScreen } from "./patient-screen.js";
import { scorer } from "./scorer.js";
import { tallyOf } from "./tally.js";
import { describePrediction, modelWatch, trialTable } from "./trial-table.js";
import { answerPanel } from "./waveform.js";

// In the order of OUTCOMES.
const OUTCOME_KEYS = [..."123456789MFVX"];
/** @type {Record<string, string>} */
const RESTING = {
  paused: "Paused",
  instructions: "Instructions",
  waiting: "Stimulation comes first",
};
const CUE_PROMPTS = {
  meaning: "Describe the word",
  "first sound": "Say its first sound",
  "written word": "The word is shown",
  "spoken model": "Say the word, for the patient to repeat",
};

/** @param {Api["Steering"]["action"]} action */
const steer = (action) => call("PATCH", "/session/naming", { action });
/** @param {State} state */
const blockOf = ({ activity }) => (activity?.kind === "naming" ? activity : null);
/**
 * @param {string | number} key
 * @param {string} label
 * @param {Action} action
 * @param {string} [kind]
 * @param {Properties} [more]
 */
const keyed = (key, label, action, kind, more) =>
  button([h("kbd", {}, key), ` ${label}`], action, kind, more);

/** @param {readonly [boolean, boolean, boolean]} picked @param {Record<string, Action>} actions */
function controls([paused, pausing, instructing], { resume, skip, repeat }) {
  const end = confirming("End the block? The trials so far are kept.", "End it", () =>
    call("DELETE", "/session/activity"),
  );
  return row(
    keyed(
      "P",
      pausing ? "Resume" : "Pause",
      pausing ? resume : () => steer("pause"),
      paused ? "primary" : "plain",
      { "data-role": "pause" },
    ),
    keyed("S", "Skip", skip),
    keyed("R", "Repeat", repeat),
    instructionsButton(instructing),
    button("End the block", end),
    pausing && !paused && h("span.hint", {}, "It pauses after this picture."),
  );
}

/** @param {readonly [Trial["cue"], string]} picked @param {Action} giveCue */
function cueing([cue, meaning], giveCue) {
  const next = CUE_LEVELS[Math.min(CUE_LEVELS.indexOf(cue) + 1, CUE_LEVELS.length - 1)];
  return row(
    keyed("C", `Cue: ${next}`, giveCue, "plain", { "data-role": "cue" }),
    cue &&
      h(
        "span",
        { role: "status" },
        badge(cue, "warn"),
        ` ${CUE_PROMPTS[cue]}${cue === "meaning" && meaning ? `: “${meaning}”` : "."}`,
      ),
  );
}

/** @param {readonly [Partial<Api["ListedPicture"]>, string]} picked */
function picture([shown, phase]) {
  if (!shown)
    return [
      h("div.picture", {}, h("span.resting", {}, RESTING[phase] ?? "+")),
      h("strong.caption"),
    ];
  const { target, also_correct: also = [], kind, image } = shown;
  return [
    h("div.picture", {}, image && h("img", { src: imageAddress(image), alt: "" })),
    h("strong.caption.target", {}, target ?? "Stay silent"),
    h(
      "span.hint",
      {},
      kind === "practice" && badge("practice"),
      phase === "awaiting score" && badge("waiting for your score", "warn"),
      phase === "reopened" && badge("score this one again", "warn"),
      also.length > 0 && ` Also correct: ${also.join(", ")}`,
    ),
  ];
}

/** @param {string} name @param {boolean} usual */
function remembered(name, usual) {
  const setting = {
    on: Boolean(JSON.parse(sessionStorage.getItem(name) ?? String(usual))),
    /** @param {string} label @param {Action} [then] */
    box: (label, then) =>
      tick(label, name, setting.on, {
        onchange: ({ target }) => {
          setting.on = target.checked;
          sessionStorage.setItem(name, String(setting.on));
          then?.();
        },
      }),
  };
  return setting;
}

/** @param {AbortSignal} signal @param {string} session */
export function namingRun(signal, session) {
  const [revealed, keys] = [remembered("revealed", false), remembered("keys", true)];
  const large = h("div.shown");
  let drawn = "";
  const prediction = h("div.prediction", { role: "status" });
  const watch = loading(signal, () => live.state.session?.model && modelWatch(session));
  const answer = answerPanel(signal, "The last answer");
  const trials = trialTable(session, signal, {
    revealed: () => revealed.on,
    onListen: answer.open,
    onChange: trialsChanged,
  });
  const record = card(
    "",
    h(
      "div.row.ends.inline",
      {},
      h("h2", {}, "Trials"),
      row(
        may("clinician") && keys.box("Score with the keys"),
        revealed.box("Show predictions before scoring", () => {
          trials.redraw();
          showPrediction();
        }),
      ),
    ),
    watch,
    trials,
  );
  record.hidden = true;

  const showing = () => blockOf(live.state)?.trial ?? null;
  const scoring = scorer(session, trials.trials, showing, showPrediction);
  const skip = () => scoring.steer(() => steer("skip"), true);
  const repeat = () => scoring.steer(() => steer("repeat"));
  const giveCue = () => scoring.steer(() => void attempt(() => steer("cue"))); // it may wait
  const undo = () => scoring.undo(() => blockOf(live.state) && steer("pause"));

  /** @param {Trial} [changed] */
  function trialsChanged(changed) {
    record.hidden = !trials.trials.size;
    answer.follow([...trials.trials.values()]);
    scoring.trialsChanged(!changed && live.state.screen.ready);
    if (!changed || changed.outcome) watch.refresh();
    showPrediction();
  }

  // The large picture is always that of the trial which the next key scores.
  function showPicture() {
    const again = trials.trials.get(scoring.reopened());
    const block = blockOf(live.state);
    const shown = again && {
      image: again.image,
      target: again.target ?? again.item,
      kind: again.kind,
    };
    /** @type {Parameters<typeof picture>[0]} */
    const now =
      shown && again.trial !== block?.trial ? [shown, "reopened"] : [block?.picture, block?.phase];
    if (JSON.stringify(now) !== drawn) fill(large, picture(now));
    drawn = JSON.stringify(now);
  }

  function showPrediction() {
    showPicture();
    const trial = trials.trials.get(scoring.target() ?? scoring.latest());
    const warning = scoring.warning();
    const note = warning && badge(warning, "warn");
    if (
      !trial ||
      trial.kind === "abstract" ||
      trial.reason === "no model" ||
      !live.state.session?.eeg
    )
      return fill(prediction, note);
    const chance = revealed.on || trial.outcome ? describePrediction(trial) : "Hidden until scored";
    return fill(prediction, [
      h("span.hint", {}, `Predicted probability of naming “${trial.target ?? trial.item}”`),
      chance,
      note,
    ]);
  }

  // Once the block goes on, a key is meant for the new picture and must not land on an old one.
  async function resume() {
    await provideScreen();
    await steer("resume");
    if (scoring.target() !== showing())
      showAlert(`Trial ${scoring.reopened()} has no score now. Give it one in the table.`, "warn");
    scoring.moveOn();
    showPrediction();
  }

  /** @param {AbortSignal} inner */
  function running(inner) {
    /** @param {Api["DemoState"]} said */
    const heard = (said) =>
      said &&
      h(
        "p.verdict.simulated",
        {},
        `The virtual patient said ${said.said}. Press ${OUTCOME_KEYS[OUTCOMES.map(String).indexOf(said.outcome)]}.`,
      );
    /** @param {readonly [number, number, string]} picked */
    const progress = ([done, total, title]) =>
      h(
        "label.progress",
        {},
        `${title ? `${title}. ` : ""}Picture ${done} of ${total}`,
        h("progress", { value: done ?? 0, max: total ?? 1 }),
      );
    const outcomes = OUTCOMES.map((outcome, index) =>
      keyed(
        OUTCOME_KEYS[index],
        capital(outcome),
        () => scoring.mark(outcome),
        index ? "plain" : "correct",
      ),
    );
    following(
      inner,
      (state) => [blockOf(state)?.picture, blockOf(state)?.phase, blockOf(state)?.trial],
      () => {
        scoring.pictureChanged();
        showPrediction();
        return null;
      },
    );
    following(
      inner,
      ({ screen }) => screen.ready,
      (ready) => void (ready || scoring.forget()),
    );
    return h(
      "section.card.block",
      {},
      large,
      h(
        "div.stack",
        {},
        following(
          inner,
          (state) => [
            blockOf(state)?.n_done,
            blockOf(state)?.n_total,
            blockOf(state)?.course?.title,
          ],
          progress,
        ),
        prediction,
        h("div.keys", {}, outcomes, keyed("Z", "Undo", undo)),
        following(
          inner,
          (state) =>
            blockOf(state)?.course?.treating &&
            /** @type {const} */ ([blockOf(state).cue, blockOf(state).picture?.meaning]),
          (now) => now && cueing(now, giveCue),
        ),
        following(
          inner,
          (state) => [
            blockOf(state)?.phase === "paused",
            blockOf(state)?.pausing,
            blockOf(state)?.phase === "instructions",
          ],
          (now) => controls(now, { resume, skip, repeat }),
        ),
        following(
          inner,
          (state) => /** @type {const} */ ([blockOf(state)?.tally, blockOf(state)?.guided]),
          tallyOf,
        ),
        following(
          inner,
          (state) =>
            blockOf(state)?.phase === "waiting" &&
            Math.ceil(blockOf(state).waits_until - state.time),
          (left) => left > 0 && h("p.hint", {}, `The first picture comes in ${minutes(left)}.`),
        ),
        live.state.demo &&
          following(
            inner,
            (state) => state.demo?.said && state.demo.trial === blockOf(state)?.trial && state.demo,
            heard,
            "div.heard",
          ),
      ),
    );
  }

  /** @param {KeyboardEvent} keyboardEvent */
  function onKey({ key, repeat: held, ctrlKey, metaKey, altKey }) {
    const focused = document.activeElement;
    const typing = focused.matches("input:not([type=checkbox], [type=range]), dialog *");
    if (!keys.on || held || ctrlKey || metaKey || altKey || typing) return;
    if (focused.matches("select") && !/\d/.test(key)) return; // there a letter picks an option
    const outcome = OUTCOMES[OUTCOME_KEYS.indexOf(key.toUpperCase())];
    if (outcome) attempt(() => scoring.mark(outcome));
    const block = blockOf(live.state);
    const steering = block && {
      p: block.pausing ? resume : () => steer("pause"),
      s: skip,
      r: repeat,
      c: block.course?.treating && giveCue,
    };
    /** @type {Record<string, Action>} */
    const actions = { z: undo, ...steering };
    const action = actions[key.toLowerCase()];
    if (action) attempt(action);
  }

  if (may("clinician")) addEventListener("keydown", onKey, { signal });
  const block = following(
    signal,
    (state) => Boolean(blockOf(state)),
    (under, inner) => (under ? running(inner) : prediction),
  );
  return [block, answer, record];
}
