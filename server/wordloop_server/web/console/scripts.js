// The library's scripts of sentences, whose beats can be heard and moved.

import { call, get } from "../api.js";
import { askTo, attempt, button, form, removal, viewButton } from "./actions.js";
import { card, field, fill, h, hint, input, number, row, select, table } from "./dom.js";
import { may } from "./live.js";

const speaker = new Audio();

/** @param {string} name */
const address = (name) => /** @type {const} */ (`/scripts/${encodeURIComponent(name)}`);

/** @param {string} name @param {string} id @param {string} beats */
function play(name, id, beats) {
  speaker.src = `/api${address(name)}/sentences/${id}/sound?beats=${beats}&${Date.now()}`;
  return speaker.play();
}

/** @param {Api["Sentence"]} sentence @param {number} beat */
const wordAt = ({ onsets }, beat) =>
  onsets.findLast(([start]) => Number(start) <= beat)?.[1] ?? "the start";

/** @param {string} name @param {Api["Sentence"]} sentence @param {Action} refresh */
async function moveBeats(name, sentence, refresh) {
  const limits = { min: 0, max: sentence.seconds, required: false };
  const fields = [
    ...sentence.beats.map((beat, n) =>
      number(`Beat ${n + 1}, in “${wordAt(sentence, beat)}” (s)`, `beat${n}`, beat, limits),
    ),
    number("Another beat (s)", "more", "", limits),
    h(
      "p.hint.wide",
      {},
      `Empty a field to remove its beat. The words begin at: ${sentence.onsets.map(([start, word]) => `${word} ${start}`).join(", ")}.`,
    ),
  ];
  /** @param {Loose} given */
  const save = (given) =>
    call("PUT", `${address(name)}/sentences/${sentence.id}/beats`, {
      seconds: Object.values(given).filter((beat) => beat !== null),
    });
  if (!(await askTo(sentence.text, "Save and listen", save, fields))) return;
  await refresh();
  await play(name, sentence.id, "stress");
}

/** @param {string} name @param {boolean} editable @param {HTMLElement} list */
async function showSentences(name, editable, list) {
  const rows = (await get(address(name))).sentences.map((sentence) => {
    /** @param {string} label */
    const about = (label) => ({ "aria-label": `${label}: ${sentence.text}` });
    return [
      sentence.text,
      [
        viewButton("Stress", () => play(name, sentence.id, "stress"), "quiet", about("Stress")),
        viewButton("Even", () => play(name, sentence.id, "even"), "quiet", about("Even")),
        editable &&
          button(
            "Move",
            () => moveBeats(name, sentence, () => showSentences(name, editable, list)),
            "quiet",
            about("Move"),
          ),
      ],
    ];
  });
  fill(list, table(["Sentence", "Beats"], rows));
}

/** @param {Action} refresh */
export async function scriptsCard(refresh) {
  const [names, stories] = await Promise.all([get("/scripts"), get("/stories")]);
  const scripts = names.map((name, place) => {
    const list = h("div");
    const copy = () =>
      askTo(
        `Copy ${name}, so that you can move its beats.`,
        "Copy",
        (given) => call("POST", `${address(name)}/copy`, { name: given.name }).then(refresh),
        input("Name of the copy", "name"),
      );
    return h(
      "details",
      { ontoggle: () => attempt(() => showSentences(name, place > 0, list)) },
      h("summary", {}, name),
      row(
        button("Copy this script", copy, "quiet"),
        place > 0 && removal(`the script ${name}`, address(name), refresh),
      ),
      list,
    );
  });
  const aligned = stories
    .slice(1)
    .filter((story) => story.aligned)
    .map(({ id }) => id);
  /** @param {Loose} given */
  const make = ({ name, story }) => call("POST", "/scripts", { name, story });
  return card(
    "Scripts of sentences",
    hint(
      "To make one, record the sentences slowly in one file, add that as a story, and attach its text.",
    ),
    scripts,
    may("clinician") &&
      aligned.length > 0 &&
      form(
        "Make the script",
        make,
        input("Name of the script", "name", { size: 10 }),
        field("From the recording", select("story", aligned)),
      ),
  );
}
