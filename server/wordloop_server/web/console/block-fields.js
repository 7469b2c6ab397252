// The settings of a naming block, as the fields of a form.

import { get } from "../api.js";
import { PICTURE_KINDS, SHOWING_SECONDS, USUAL_BLOCK } from "../shared.js";
import { attempt } from "./actions.js";
import { field, number, select, tick } from "./dom.js";

/**
 * A set may hold fewer pictures than were asked for. A larger set gets the count back.
 * @param {HTMLInputElement} choice
 */
async function fitCounts(choice) {
  const pictures = await get(`/picture-sets/${encodeURIComponent(choice.value)}`);
  for (const kind of PICTURE_KINDS) {
    const box = /** @type {HTMLInputElement} */ (choice.form.elements.namedItem(`n_${kind}`));
    if (box.value !== box.dataset.fitted) box.dataset.wanted = box.value;
    const available = pictures.filter((picture) => picture.kind === kind).length;
    box.value = box.dataset.fitted = String(Math.min(Number(box.dataset.wanted), available));
  }
}

/** @param {string[]} sets @param {Api["BlockSettings"]} [values] */
export function blockFields(sets, values = USUAL_BLOCK) {
  /** @param {string} label @param {`n_${(typeof PICTURE_KINDS)[number]}`} name @param {number} [min] */
  const count = (label, name, min = 0) => number(label, name, values[name], { step: 1, min });
  /** @param {string} label @param {"picture_seconds" | "abstract_seconds"} name */
  const seconds = (label, name) => number(label, name, values[name], SHOWING_SECONDS);
  return [
    field(
      "Picture set",
      select("picture_set", sets, sets[0], {
        onchange: ({ target }) => attempt(() => fitCounts(target)),
      }),
    ),
    count("Pictures to name", "n_concrete", 1),
    count("Abstract pictures", "n_abstract"),
    count("Practice pictures", "n_practice"),
    seconds("Seconds to answer", "picture_seconds"),
    seconds("Seconds per abstract picture", "abstract_seconds"),
    tick("Play a tone with each picture", "tone", values.tone),
    tick("Guide the calibration with easier or harder pictures", "guided", values.guided),
  ];
}

/** @param {Api["BlockSettings"]} s */
export const describeBlock = (s) =>
  `${s.n_concrete} to name, ${s.n_abstract} abstract and ${s.n_practice} for practice from ${s.picture_set}; ${s.picture_seconds} s each`;
