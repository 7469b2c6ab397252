// The settings of a naming block, as the fields of a form.

import { get } from "../api.js";
import { attempt } from "./actions.js";
import { field, number, select, tick } from "./dom.js";

export const USUAL_BLOCK = { n_concrete: 80, n_abstract: 40, n_practice: 5, picture_seconds: 8, abstract_seconds: 3, tone: true };

// A set may hold fewer pictures than the usual block asks for.
async function fitCounts(choice) {
  const pictures = await get(`/picture-sets/${encodeURIComponent(choice.value)}`);
  for (const kind of ["concrete", "abstract", "practice"]) {
    const box = choice.form.elements[`n_${kind}`];
    box.value = Math.min(box.value, pictures.filter((picture) => picture.kind === kind).length);
  }
}

export function blockFields(sets, values = USUAL_BLOCK) {
  const count = (label, name, min = 0) => number(label, name, values[name], { step: 1, min });
  const seconds = (label, name) => number(label, name, values[name], { min: 1.5, max: 30 });
  return [
    field("Picture set", select("picture_set", sets, sets[0], { onchange: ({ target }) => attempt(() => fitCounts(target)) })),
    count("To name", "n_concrete", 1),
    count("Abstract", "n_abstract"),
    count("Practice", "n_practice"),
    seconds("Seconds to answer", "picture_seconds"),
    seconds("Seconds if abstract", "abstract_seconds"),
    tick("A tone with each picture", "tone", values.tone),
  ];
}

export const describeBlock = (s) => `${s.n_concrete} to name, ${s.n_abstract} abstract and ${s.n_practice} for practice from ${s.picture_set}; ${s.picture_seconds} s each`;
