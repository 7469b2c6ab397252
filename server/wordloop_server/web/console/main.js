// Starts the console, and shows the view that the address names.

import { get } from "../api.js";
import { alerts } from "./actions.js";
import { loadPlotly } from "./charts.js";
import { fill, h } from "./dom.js";
import { header, mayBeStimulating, sidebar, stop } from "./frame.js";
import { goLive, live } from "./live.js";
import { notices } from "./notices.js";
import { whereTheVisitIs } from "./steps.js";
import { stimulationBanners } from "./stimulation-banners.js";
import amplifier from "./views/amplifier.js";
import course from "./views/course.js";
import pastVisits from "./views/history.js";
import library from "./views/library.js";
import model from "./views/model.js";
import patients from "./views/patients.js";
import protocol from "./views/protocol.js";
import protocols from "./views/protocols.js";
import replay from "./views/replay.js";
import report from "./views/report.js";
import review from "./views/review.js";
import run from "./views/run.js";
import screen from "./views/screen.js";
import settings from "./views/settings.js";
import signIn from "./views/sign-in.js";
import signal from "./views/signal.js";
import stimulation from "./views/stimulation.js";
import studies from "./views/studies.js";

/** @type {Record<string, (signal: AbortSignal, argument: string) => Content>} */
const VIEWS = {
  patients,
  amplifier,
  signal,
  screen,
  protocol,
  run,
  review,
  replay,
  report,
  course,
  history: pastVisits,
  model,
  stimulation,
  library,
  protocols,
  studies,
  settings,
};
const OTHERS = {
  "The patient": {
    course: "Treatment course",
    history: "History",
    model: "Model",
    stimulation: "Stimulation",
  },
  "The clinic": {
    library: "Library",
    protocols: "Saved protocols",
    studies: "Studies",
    settings: "Settings",
  },
};
const NOTICE =
  "Research software, not a certified medical device. Pictures by OpenMoji, CC BY-SA 4.0.";

function start() {
  const content = h("div.stack.page");
  let leaving = new AbortController();
  let current = "";
  const navigation = sidebar(OTHERS, () => current);
  const route = () => {
    const [asked, argument] = location.hash.slice(1).split("/");
    current = Object.hasOwn(VIEWS, asked) ? asked : whereTheVisitIs(live.state);
    if (current !== asked) history.replaceState(null, "", `#${current}`);
    leaving.abort();
    leaving = new AbortController();
    document.querySelector("dialog")?.close();
    navigation.refresh();
    fill(content, VIEWS[current](leaving.signal, argument && decodeURIComponent(argument)));
    content.parentElement.scrollTop = 0;
    const title = content.querySelector("h1");
    document.title = `${title.textContent}: wordloop`;
    title.focus({ preventScroll: true });
  };
  document.body.dataset.userRole = live.user.role;
  fill(document.body, [
    header(),
    navigation,
    h(
      "main",
      { tabIndex: 0 },
      h("div.banners", {}, stimulationBanners(), notices(), alerts),
      content,
      h("footer", {}, NOTICE),
    ),
  ]);
  addEventListener("hashchange", route);
  addEventListener(
    "keydown",
    ({ key }) => {
      if (key !== "Escape") return;
      const dialog = document.querySelector("dialog");
      if (!dialog || mayBeStimulating()) stop();
      dialog?.close();
    },
    { capture: true },
  );
  route();
  goLive();
  // Now, because reading it halts the page for a moment, which mid-block would disarm the gate.
  loadPlotly();
}

try {
  [live.user, live.state] = await Promise.all([get("/me"), get("/state")]);
} catch {
  fill(document.body, signIn());
}
if (live.state) start();
