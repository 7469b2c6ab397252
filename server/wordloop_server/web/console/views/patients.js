import { call, get } from "../../api.js";
import { button, form } from "../actions.js";
import { badge, card, h, hint, input, link, percent, row, table, when } from "../dom.js";
import { choosePatient, currentPatient, following, live, may } from "../live.js";

function sessionRow(session, recording) {
  const resume = button("Resume", () => call("POST", `/sessions/${session.id}/resume`), "quiet");
  const state = session.id === recording ? badge("recording", "good") : !session.ended && [badge("interrupted", "warn"), !recording && resume];
  return [
    h("a", { href: `#session/${session.id}` }, when(session.started)),
    session.n_trials,
    session.n_scored ? `${percent(session.n_correct / session.n_scored)} of ${session.n_scored}` : "–",
    [session.simulated && badge("simulated", "simulated"), state],
  ];
}

async function history([patient, recording]) {
  if (!patient) return card("Visits", hint("Choose a patient, or add one."));
  const [sessions, scores] = await Promise.all([get(`/sessions?patient=${patient}`), get(`/patients/${patient}/scores`)]);
  const erase = async () => {
    const typed = prompt(`This deletes all of ${patient}'s sessions, models and scores for good. Type the code to go on.`);
    if (typed !== patient) return;
    await call("DELETE", `/patients/${patient}`);
    choosePatient("");
  };
  const rows = sessions.reverse().map((session) => sessionRow(session, recording));
  return card(
    `Visits of ${patient}`,
    table(["Started", "Trials", "Named correctly", "Notes"], rows, "No visits yet."),
    scores.length > 0 && table(["Date", "Clinical test", "Score"], scores.map(({ date, test, score }) => [date, test, score])),
    h("div.row.ends", {}, link("Next: the amplifier", "#amplifier"), may("administrator") && button("Delete this patient", erase, "quiet")),
  );
}

export default function patients(signal) {
  const pick = (state) => [currentPatient(), state.session?.id, live.visits];
  const list = following(signal, pick, async ([chosen, recording]) => {
    const known = await get("/patients");
    if (!chosen && live.state.demo && known.length) choosePatient(known[0].code);
    const choices = known.map(({ code }) =>
      button(code, () => choosePatient(code), "choice", { "aria-pressed": code === chosen, disabled: Boolean(recording) && code !== chosen }),
    );
    return [known.length ? row(choices) : hint("There are no patients yet."), recording && hint("End the session to choose another patient.")];
  });
  const add = async ({ code }, element) => {
    await call("POST", "/patients", { code });
    element.reset();
    choosePatient(code);
    list.refresh();
  };
  return h(
    "div.columns",
    {},
    h(
      "div.stack",
      {},
      card("Choose a patient", list),
      may("clinician") && card("Add a patient", form("Add", add, input("Study code", "code")), hint("Use a code such as P014, never a name.")),
    ),
    following(signal, pick, history),
  );
}
