// A session's story parts and answers, and their analysis.

import { call, get } from "../api.js";
import { LANGUAGES } from "../shared.js";
import { attempt, form, inTurn } from "./actions.js";
import { card, field, h, minutes, row, select, table, tick } from "./dom.js";
import { finishedJob, jobStatus } from "./job-status.js";
import { following, may } from "./live.js";

/** @param {Api["Answer"]} answer */
function describeAnswer({ kind, answer, right }) {
  if (answer === null) return `${kind} skipped`;
  return `${kind} ${right === null ? answer : answer === right ? "correct" : "incorrect"}`;
}

/** @param {string} session @param {Api["StoredAnalysis"]} storedAnalysis */
function analysisCard(session, { preset, summary: [title, ...lines], files, outdated }) {
  /** @param {string} name */
  const address = (name) => `/api/sessions/${session}/analyses/${preset}/${name}`;
  const figures = files.filter((name) => name.endsWith(".png"));
  return card(
    title,
    outdated &&
      h(
        "p.verdict.warn",
        {},
        "Other parts were excluded when this was made. Analyse again to bring it up to date.",
      ),
    h(
      "ul.findings",
      {},
      lines.map((line) => h("li", {}, line)),
    ),
    h(
      "div.columns",
      {},
      figures.map((name) =>
        h("img.figure-image", { src: address(name), alt: `Figure: ${name.split(".")[0]}` }),
      ),
    ),
    row(
      files
        .filter((name) => !figures.includes(name))
        .map((name) => h("a", { href: address(name), download: name }, name)),
    ),
  );
}

/** @param {string} session @param {AbortSignal} signal @param {Action} whenExcluded */
export function listeningRecord(session, signal, whenExcluded) {
  /** @param {State} state */
  const pick = ({ activity }) => [activity?.kind === "story" && activity.part, activity?.phase];
  const parts = following(signal, pick, async () => {
    const [{ parts: played, answers }, presets] = await Promise.all([
      get(`/sessions/${session}/listening`),
      get("/presets"),
    ]);
    const rows = Object.entries(played).map(([number, part]) => {
      /** @param {Changed} changed */
      const onchange = ({ target }) =>
        attempt(async () => {
          await call("PUT", `/sessions/${session}/parts/${number}/excluded`, {
            excluded: target.checked,
          });
          await inTurn(() => Promise.all([analyses.refresh(), whenExcluded()]));
        });
      const place = part.place ?? Number(number);
      const nBefore = Object.values(played)
        .slice(0, Number(number) - 1)
        .filter((other) => other.place === place).length;
      const name = nBefore ? `${place}, playing ${nBefore + 1}` : place;
      const own = answers.filter((answer) => answer.after_part === Number(number));
      const exclude = tick(`Exclude part ${name}`, "", part.excluded, {
        onchange,
        disabled: !may("clinician"),
      });
      return [
        name,
        part.condition,
        `${minutes(part.seconds)}${part.stopped_early ? ", stopped early" : ""}`,
        own.map(describeAnswer).join(", "),
        exclude,
      ];
    });
    if (!rows.length) return null;
    const lastPreset = Object.values(played).at(-1).preset;
    const choices = Object.entries(presets).map(([name, { title }]) => [name, title]);
    const analyse = form(
      "Analyse",
      (request) => call("POST", `/sessions/${session}/analyses`, request),
      field("Analysis", select("preset", choices, lastPreset in presets ? lastPreset : "standard")),
      field(
        "The story's language",
        select("language", LANGUAGES, Object.values(played).at(-1).language),
      ),
    );
    return card(
      "Parts heard",
      table(
        ["Part", "Condition", "Heard", "Answers", "Exclude, such as if the patient dozed"],
        rows,
      ),
      may("clinician") && analyse,
    );
  });
  const analyses = following(signal, finishedJob, async () =>
    (await get(`/sessions/${session}/analyses`)).map((analysis) => analysisCard(session, analysis)),
  );
  return [parts, jobStatus(signal, "analysis", "Analysing", { session }), analyses];
}
