import { call, get } from "../../api.js";
import { button, form } from "../actions.js";
import { card, field, h, hint, minutes, number, row, select } from "../dom.js";
import { LANGUAGES, listeningRecord } from "../listening.js";
import { following } from "../live.js";
import { provideScreen, screenCard } from "../patient-screen.js";
import { whenRecording } from "../recording-needed.js";
import { trackingCharts } from "../tracking-charts.js";

const FEATURES = [
  "envelope",
  "hilbert envelope",
  "log envelope",
  "envelope onsets",
  "acoustic edges",
  "phoneme onsets",
  "word onsets",
  "phoneme surprisal",
  "phoneme entropy",
  "word frequency",
  "word surprisal",
];
const EARS = ["left", "right"];
const PITCHES = [250, 500, 1000];
const storyOf = ({ activity }) => (activity?.kind === "story" ? activity : {});

function audiogramOf(values) {
  const thresholds = EARS.map((ear) => PITCHES.map((pitch) => values[`${ear} ${pitch}`]));
  if (thresholds.flat().every((value) => value === null)) return null;
  if (thresholds.flat().includes(null)) throw new Error("Give all six hearing thresholds, or none.");
  return { left: thresholds[0], right: thresholds[1], ceiling: values.ceiling };
}

async function setUp(signal) {
  const [stories, presets] = await Promise.all([get("/stories"), get("/presets")]);
  const play = async (values) => {
    const { story, preset, order, first_part, feature, language } = values;
    const audiogram = audiogramOf(values);
    await provideScreen();
    await call("POST", "/session/story", { story, preset: preset || null, order, first_part, feature, language, audiogram });
  };
  const protocols = [["", "Straight through, with no questions"], ...Object.entries(presets).map(([name, { title }]) => [name, title])];
  const threshold = { required: false, min: -10, max: 120 };
  const more = h(
    "details.wide",
    {},
    h("summary", {}, "Order, feature and hearing"),
    row(
      number("Order or Latin row", "order", 1, { min: 1, step: 1 }),
      number("Start at part", "first_part", 1, { min: 1, step: 1 }),
      field("Track live", select("feature", FEATURES)),
      field("Language", select("language", LANGUAGES)),
    ),
    EARS.map((ear) => row(PITCHES.map((pitch) => number(`${ear}, ${pitch} Hz (dB HL)`, `${ear} ${pitch}`, "", threshold)))),
    number("Most gain (dB)", "ceiling", 20, { min: 0, max: 20 }),
  );
  const fields = [field("Story", select("story", stories.map(({ id, title }) => [id, title]))), field("Protocol", select("preset", protocols)), more];
  const own = hint("Add your own in the ", h("a", { href: "#library" }, "library"), ".");
  return h("div.columns", {}, card("Listen to a story", form("Play", play, fields), own), screenCard(signal));
}

function progress([title, part, nParts, condition, seconds, duration]) {
  const where = nParts > 1 ? `Part ${part} of ${nParts} (${condition})` : title;
  const label = duration ? `${where}: ${minutes(duration - seconds)} left` : "Getting ready";
  return h("label.progress", {}, label, h("progress", { value: seconds, max: duration || 1 }));
}

function question([asked, count]) {
  if (!asked) return null;
  const answer = (label, choice) => button(label, () => call("POST", "/session/story/answer", { question: count, choice }));
  const guide = asked.ends ? `0 is “${asked.ends[0]}” and 5 is “${asked.ends[1]}”.` : `The right answer is “${asked.right}”.`;
  return [h("strong.target", {}, asked.text), row(asked.choices.map(answer), answer("Skip the question", null)), hint(`The patient can answer on the screen, or you can here. ${guide}`)];
}

function playing(signal) {
  const of = (pick) => (state) => pick(storyOf(state));
  const pause = ([pausing, phase]) =>
    button(pausing ? "Go on" : "Pause after this part", () => call("PATCH", "/session/story", { pausing: !pausing }), phase === "paused" ? "primary" : "plain");
  return card(
    "",
    h(
      "div.row.ends",
      {},
      following(signal, of((s) => [s.title, s.part, s.n_parts, s.condition, Math.floor(s.seconds ?? 0), s.duration]), progress, "div.grow"),
      following(signal, of((s) => [s.pausing, s.phase]), pause),
      button("Stop the story", () => call("DELETE", "/session/activity")),
    ),
    following(signal, of((s) => [s.question, s.n_asked]), question),
  );
}

export default (signal) =>
  whenRecording(signal, (inner, session) => [
    following(inner, (state) => state.activity?.kind, (kind) =>
      kind === "story" ? playing(inner) : kind ? card("", hint("A naming block is under way.")) : setUp(inner),
    ),
    trackingCharts(session, inner),
    listeningRecord(session, inner),
  ]);
