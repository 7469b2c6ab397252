// A patient's sessions, newest first, and the way into each.

import { call } from "../api.js";
import { button } from "./actions.js";
import { badge, empty, h, heading, hint, link, percent, table, when } from "./dom.js";
import { adopt, currentSession, live } from "./live.js";
import { goTo, whereTheVisitIs } from "./steps.js";

const TABS = { review: "Review", replay: "Replay", report: "Report" };

/** @param {Api["Session"]} given */
function notes({ id, ended, eeg, simulated, fault }) {
  const recording = live.state.session?.id;
  const resume = async () => {
    adopt(await call("POST", `/sessions/${id}/resume`));
    goTo(whereTheVisitIs(live.state));
  };
  const state =
    id === recording
      ? badge(eeg ? "recording" : "under way", "good")
      : !ended && [badge("interrupted", "warn"), !recording && button("Resume", resume, "quiet")];
  return [
    simulated && badge("simulated", "simulated"),
    !eeg && badge("no EEG"),
    state,
    fault && h("span.bad", {}, fault),
  ];
}

/** @param {Api["NamingTally"]} tally */
const share = ({ n_correct: named, n_scored: scored }) => `${percent(named / scored)} of ${scored}`;

/** @param {Api["Session"][]} sessions */
export function visitTable(sessions) {
  const rows = sessions
    .toReversed()
    .map((session) => [
      h("a", { href: `#review/${session.id}` }, when(session.started)),
      [
        session.n_scored ? share(session) : "–",
        session.cued.n_scored > 0 && hint(`cued: ${share(session.cued)}`),
        session.stimulated.n_scored > 0 && hint(`stimulated: ${share(session.stimulated)}`),
      ],
      notes(session),
    ]);
  return table(["Started", "Named with no cue", "Notes"], rows, "No visits yet.");
}

/**
 * The frame of the three pages on one session: the one asked for, or else this visit's.
 * @param {keyof typeof TABS} view
 * @param {string} asked
 * @param {string} lead
 * @param {(id: string) => Content} draw
 * @param {...((id: string) => Content)} actions
 */
export function sessionPage(view, asked, lead, draw, ...actions) {
  const id = asked ?? currentSession();
  if (!id)
    return [
      heading(TABS[view], lead),
      empty("No session is chosen.", link("Choose one from the history", "#history")),
    ];
  const tabs = Object.entries(TABS).map(([name, title]) =>
    h("a", { href: `#${name}/${id}`, "aria-current": name === view ? "true" : null }, title),
  );
  return [
    heading(
      TABS[view],
      lead,
      h("div.tabs", {}, tabs),
      actions.map((action) => action(id)),
    ),
    draw(id),
  ];
}

/** @param {Api["Session"]} session */
export const sessionTitle = ({ patient, started, simulated }) => [
  `${patient ?? "No patient"}, ${when(started)} `,
  simulated && badge("simulated", "simulated"),
];
