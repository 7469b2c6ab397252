import { call, get } from "../../api.js";
import { button, form } from "../actions.js";
import { card, field, h, hint, minutes, select } from "../dom.js";
import { following } from "../live.js";
import { provideScreen, screenCard } from "../patient-screen.js";
import { whenRecording } from "../recording-needed.js";
import { trackingCharts } from "../tracking-charts.js";

async function setUp(signal) {
  const stories = (await get("/stories")).map(({ id, title }) => [id, title]);
  const play = async (choice) => {
    await provideScreen();
    await call("POST", "/session/story", choice);
  };
  const own = hint("Add your own in the ", h("a", { href: "#library" }, "library"), ".");
  return h("div.columns", {}, card("Listen to a story", form("Play", play, field("Story", select("story", stories))), own), screenCard(signal));
}

function playing(signal) {
  const pick = ({ activity }) => [activity?.title, Math.floor(activity?.seconds ?? 0), activity?.duration];
  const progress = ([title, seconds, duration]) =>
    h("label.progress", {}, duration ? `${title}: ${minutes(duration - seconds)} left` : "Loading the story", h("progress", { value: seconds, max: duration || 1 }));
  const stop = button("Stop the story", () => call("DELETE", "/session/activity"));
  return card("", h("div.row.ends", {}, following(signal, pick, progress, "div.grow"), stop));
}

export default (signal) =>
  whenRecording(signal, (inner, session) => [
    following(inner, (state) => state.activity?.kind, (kind) =>
      kind === "story" ? playing(inner) : kind ? card("", hint("A naming block is under way.")) : setUp(inner),
    ),
    trackingCharts(session, inner),
  ]);
