import { call, get, imageAddress } from "../../api.js";
import { attempt, button, form } from "../actions.js";
import { card, field, fill, h, hint, link, number, row, select, tick } from "../dom.js";
import { following, live } from "../live.js";
import { provideScreen, screenCard } from "../patient-screen.js";
import { whenRecording } from "../recording-needed.js";
import { OUTCOMES, describePrediction, modelWatch, score, trialTable } from "../trial-table.js";

const steer = (action) => call("PATCH", "/session/naming", { action });
const blockOf = ({ activity }) => (activity?.kind === "naming" ? activity : null);
const capital = (word) => word[0].toUpperCase() + word.slice(1);

async function setUp(signal) {
  const sets = await get("/picture-sets");
  const short = Boolean(live.state.demo);
  const start = async (settings) => {
    await provideScreen();
    await call("POST", "/session/naming", settings);
  };
  // A set may hold fewer pictures than the usual block asks for.
  const fitCounts = async ({ target: choice }) => {
    const pictures = await get(`/picture-sets/${encodeURIComponent(choice.value)}`);
    for (const kind of ["concrete", "abstract", "practice"]) {
      const box = choice.form.elements[`n_${kind}`];
      box.value = Math.min(box.value, pictures.filter((picture) => picture.kind === kind).length);
    }
  };
  const count = { step: 1, min: 0 };
  const predicting = (model) =>
    model ? hint("Each picture will get a prediction.") : [hint("No model is in use, so this block collects trials to calibrate one."), row(link("Models", "#model"))];
  return h(
    "div.columns",
    {},
    card(
      "A block of pictures",
      form(
        "Start the block",
        start,
        field("Pictures", select("picture_set", sets, sets[0], { onchange: (event) => attempt(() => fitCounts(event)) })),
        number("To name", "n_concrete", short ? 20 : 80, { ...count, min: 1 }),
        number("Abstract", "n_abstract", short ? 0 : 40, count),
        number("Practice", "n_practice", short ? 0 : 5, count),
        number("Seconds each", "picture_seconds", 8, { min: 1.5, max: 30 }),
        tick("Tone", "tone", !short),
      ),
      following(signal, (state) => state.session?.model, predicting),
    ),
    screenCard(signal),
  );
}

function controls([paused, pausing]) {
  return row(
    pausing ? button(["Resume ", h("kbd", {}, "P")], resume, paused ? "primary" : "plain") : button(["Pause ", h("kbd", {}, "P")], () => steer("pause")),
    button("Skip", () => steer("skip")),
    button("Repeat", () => steer("repeat")),
    button("End the block", () => call("DELETE", "/session/activity")),
  );
}

async function resume() {
  await provideScreen();
  await steer("resume");
}

function recording(signal, session) {
  let revealed = JSON.parse(sessionStorage.getItem("revealed") ?? String(Boolean(live.state.demo)));
  let lastScored = null;
  let reopened = null;
  const prediction = h("div.prediction", { role: "status" });
  const watch = following(signal, () => null, () => live.state.session?.model && modelWatch(session));
  const trials = trialTable(session, signal, () => revealed, () => (showPrediction(), watch.refresh()));

  // A key scores the picture that is showing, or else the one just taken back; never another.
  const target = () => reopened ?? blockOf(live.state)?.trial ?? null;

  function showPrediction() {
    const trial = trials.trials.get(target() ?? lastScored);
    const shown = trial && (revealed || trial.outcome);
    fill(prediction, trial && [h("span.hint", {}, `Chance of naming “${trial.item}”`), shown ? describePrediction(trial) : "Hidden until scored"]);
  }

  async function mark(outcome) {
    const trial = target();
    if (trial === null) return;
    await score({ session, trial }, outcome);
    [lastScored, reopened] = [trial, null];
    showPrediction();
  }

  async function undo() {
    if (lastScored === null) return;
    if (blockOf(live.state)) await steer("pause");
    await score({ session, trial: lastScored }, null);
    [reopened, lastScored] = [lastScored, null];
    showPrediction();
  }

  function picture([shown, phase]) {
    showPrediction();
    if (!shown) return h("div.picture", {}, h("span.hint", {}, phase === "paused" ? "Paused" : "+"));
    const { target: word, also_correct: also, kind, image } = shown;
    return [
      h("div.picture", {}, h("img", { src: imageAddress(image), alt: "" })),
      h("strong.target", {}, word ?? "Stay silent"),
      h("span.hint", {}, [kind === "practice" && "Practice", also.length && `Also: ${also.join(", ")}`, phase === "awaiting score" && "Waiting for your score"].filter(Boolean).join(". ")),
    ];
  }

  function running() {
    const of = (pick) => (state) => pick(blockOf(state) ?? {}, state);
    const heard = (said) =>
      said && h("p.verdict.simulated", {}, `The virtual patient said ${said.said}. Press ${OUTCOMES.indexOf(said.outcome) + 1}.`);
    const keys = OUTCOMES.map((outcome, index) => button([h("kbd", {}, index + 1), ` ${capital(outcome)}`], () => mark(outcome), index ? "plain" : "correct"));
    return h(
      "section.card.block",
      {},
      following(signal, of((block) => [block.picture, block.phase]), picture, "div.shown"),
      h(
        "div.stack",
        {},
        following(signal, of((block) => [block.n_done, block.n_total]), ([done, total]) =>
          h("label.progress", {}, `Picture ${done} of ${total}`, h("progress", { value: done ?? 0, max: total ?? 1 })),
        ),
        prediction,
        h("div.keys", {}, keys, button([h("kbd", {}, "Z"), " Undo"], undo)),
        following(signal, of((block) => [block.phase === "paused", block.pausing]), controls),
        following(signal, of((block, { demo }) => demo?.said && demo.trial === block.trial && demo), heard, "div.heard"),
      ),
    );
  }

  function onKey({ key, target: focused, repeat, ctrlKey, metaKey, altKey }) {
    if (repeat || ctrlKey || metaKey || altKey || focused.matches("input:not([type=checkbox]), select")) return;
    const block = blockOf(live.state);
    if (OUTCOMES[key - 1]) attempt(() => mark(OUTCOMES[key - 1]));
    if (key.toLowerCase() === "z") attempt(undo);
    if (key.toLowerCase() === "p" && block) attempt(block.pausing ? resume : () => steer("pause"));
  }

  const reveal = ({ target: box }) => {
    sessionStorage.setItem("revealed", (revealed = box.checked));
    trials.redraw();
    showPrediction();
  };
  addEventListener("keydown", onKey, { signal });
  return [
    following(signal, (state) => state.activity?.kind, (kind) =>
      kind === "naming" ? running() : kind ? card("", hint("A story is playing.")) : setUp(signal),
    ),
    following(signal, (state) => blockOf(state)?.phase === "paused" && !state.screen.ready, (lost) => lost && screenCard(signal)),
    card("", h("div.row.ends", {}, h("h2", {}, "Trials"), tick("Show predictions before scoring", "", revealed, { onchange: reveal })), watch, trials),
  ];
}

export default (signal) => whenRecording(signal, recording);
