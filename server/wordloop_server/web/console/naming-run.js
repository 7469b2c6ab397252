// A naming block as it runs: the picture, the keys that score it, and the trials so far.

import { call, imageAddress } from "../api.js";
import { OUTCOMES } from "../shared.js";
import { attempt, button, confirming, showAlert } from "./actions.js";
import { badge, capital, card, fill, h, row, tick } from "./dom.js";
import { following, live, loading } from "./live.js";
import { provideScreen } from "./patient-screen.js";
import { describePrediction, modelWatch, score, trialTable } from "./trial-table.js";
import { answerPanel } from "./waveform.js";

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

/** @param {readonly [boolean, boolean]} picked @param {Action} resume */
function controls([paused, pausing], resume) {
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
    keyed("S", "Skip", () => steer("skip")),
    keyed("R", "Repeat", () => steer("repeat")),
    button("End the block", end),
    pausing && !paused && h("span.hint", {}, "It pauses after this picture."),
  );
}

/** @param {readonly [Api["ListedPicture"], string]} picked */
function picture([shown, phase]) {
  if (!shown)
    return [
      h("div.picture", {}, h("span.resting", {}, phase === "paused" ? "Paused" : "+")),
      h("strong.caption"),
    ];
  const { target, also_correct: also, kind, image } = shown;
  return [
    h("div.picture", {}, h("img", { src: imageAddress(image), alt: "" })),
    h("strong.caption.target", {}, target ?? "Stay silent"),
    h(
      "span.hint",
      {},
      kind === "practice" && badge("practice"),
      phase === "awaiting score" && badge("waiting for your score", "warn"),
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
  /** @type {number} */
  let lastScored = null;
  /** @type {number} */
  let reopened = null;
  let unheeded = false;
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
        keys.box("Score with the keys"),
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

  // A key scores the picture that is showing, or else the one just taken back; never another.
  const target = () => reopened ?? blockOf(live.state)?.trial ?? null;

  /** @param {Trial} [changed] */
  function trialsChanged(changed) {
    record.hidden = !trials.trials.size;
    answer.follow([...trials.trials.values()]);
    if (reopened !== null && trials.trials.get(reopened).outcome) reopened = null;
    if (!changed && reopened === null)
      lastScored ??= [...trials.trials.values()].findLast(({ outcome }) => outcome)?.trial ?? null;
    if (!changed || changed.outcome) watch.refresh();
    showPrediction();
  }

  function showPrediction() {
    const trial = trials.trials.get(target() ?? lastScored);
    unheeded &&= target() === null;
    const warning =
      reopened === null
        ? unheeded && "No picture is showing. Press Z to undo the last score"
        : `Score undone: the next key scores trial ${reopened}`;
    const note = warning && badge(warning, "warn");
    if (!trial || trial.kind === "abstract" || trial.reason === "no model")
      return fill(prediction, note);
    const chance = revealed.on || trial.outcome ? describePrediction(trial) : "Hidden until scored";
    return fill(prediction, [
      h("span.hint", {}, `Predicted probability of naming “${trial.item}”`),
      chance,
      note,
    ]);
  }

  /** @param {Trial["outcome"]} outcome */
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
    if (reopened !== null && reopened !== blockOf(live.state)?.trial)
      showAlert(`Trial ${reopened} has no score now. Give it one in the table.`, "warn");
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

  /** @param {AbortSignal} inner */
  function running(inner) {
    /** @param {Api["DemoState"]} said */
    const heard = (said) =>
      said &&
      h(
        "p.verdict.simulated",
        {},
        `The virtual patient said ${said.said}. Press ${OUTCOMES.map(String).indexOf(said.outcome) + 1}.`,
      );
    /** @param {readonly [number, number]} picked */
    const progress = ([done, total]) =>
      h(
        "label.progress",
        {},
        `Picture ${done} of ${total}`,
        h("progress", { value: done ?? 0, max: total ?? 1 }),
      );
    const outcomes = OUTCOMES.map((outcome, index) =>
      keyed(index + 1, capital(outcome), () => mark(outcome), index ? "plain" : "correct"),
    );
    return h(
      "section.card.block",
      {},
      following(
        inner,
        (state) => [blockOf(state)?.picture, blockOf(state)?.phase],
        (now) => {
          showPrediction();
          return picture(now);
        },
        "div.shown",
      ),
      h(
        "div.stack",
        {},
        following(inner, (state) => [blockOf(state)?.n_done, blockOf(state)?.n_total], progress),
        prediction,
        h("div.keys", {}, outcomes, keyed("Z", "Undo", undo)),
        following(
          inner,
          (state) => [blockOf(state)?.phase === "paused", blockOf(state)?.pausing],
          (now) => controls(now, resume),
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
  function onKey({ key, repeat, ctrlKey, metaKey, altKey }) {
    const focused = document.activeElement;
    const typing = focused.matches("input:not([type=checkbox], [type=range]), dialog *");
    if (!keys.on || repeat || ctrlKey || metaKey || altKey || typing) return;
    if (/^[1-9]$/.test(key)) attempt(() => mark(OUTCOMES[Number(key) - 1]));
    if (focused.matches("select")) return; // there a letter picks an option
    const block = blockOf(live.state);
    const steering = block && {
      p: block.pausing ? resume : () => steer("pause"),
      s: () => steer("skip"),
      r: () => steer("repeat"),
    };
    /** @type {Record<string, Action>} */
    const actions = { z: undo, ...steering };
    const action = actions[key.toLowerCase()];
    if (action) attempt(action);
  }

  addEventListener("keydown", onKey, { signal });
  const block = following(
    signal,
    (state) => Boolean(blockOf(state)),
    (under, inner) => (under ? running(inner) : prediction),
  );
  return [block, answer, record];
}
