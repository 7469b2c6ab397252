// The cap seen from above: a button for each electrode, coloured and marked by its quality.

import { inTurn } from "./actions.js";
import { h } from "./dom.js";
import { may } from "./live.js";

/** @type {Record<string, string>} */
const MARKS = { good: "", noisy: "!", flat: "–", excluded: "×", unknown: "?" };
/** @type {Record<string, number>} */
const MOVES = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 };

/** @param {string} state */
export const electrodeLook = (state) =>
  h(`span.electrode.${state}`, { "aria-hidden": "true" }, MARKS[state]);

/**
 * @param {string[]} names
 * @param {Record<string, number[]>} places
 * @param {(name: string) => unknown} toggle
 */
export function headMap(names, places, toggle) {
  const reach = Math.max(0.8, ...Object.values(places).map(([x, y]) => Math.hypot(x, y)));
  /**
   * Front to back and left to right, which is the order in which the arrow keys go.
   * @param {string} name
   */
  const rank = (name) =>
    places[name] ? Math.round(-places[name][1] * 5) * 10 + places[name][0] : 99;
  const ordered = names.toSorted((a, b) => rank(a) - rank(b));
  const buttons = ordered.map((name, index) => {
    const made = h(
      "button.electrode",
      {
        type: "button",
        disabled: !may("clinician"),
        tabIndex: index ? -1 : 0,
        onclick: () => inTurn(() => toggle(name)),
      },
      name,
    );
    const [x, y] = places[name] ?? [];
    if (places[name])
      Object.assign(made.style, {
        left: `${50 + (45.5 * x) / reach}%`,
        top: `${50 - (45.5 * y) / reach}%`,
      });
    return made;
  });
  /** @param {KeyboardEvent} event */
  const onkeydown = (event) => {
    const at = buttons.indexOf(/** @type {HTMLButtonElement} */ (event.target));
    const next = buttons.at((at + MOVES[event.key]) % buttons.length);
    if (!MOVES[event.key]) return;
    event.preventDefault();
    [buttons[at].tabIndex, next.tabIndex] = [-1, 0];
    next.focus();
  };
  const [placed, loose] = [true, false].map((wanted) =>
    buttons.filter((_, index) => Boolean(places[ordered[index]]) === wanted),
  );
  const element = h(
    "div.cap",
    { role: "toolbar", "aria-label": "Electrodes. The arrow keys move among them", onkeydown },
    placed.length > 0 &&
      h("div.head", {}, placed, h("span.side", {}, "Left"), h("span.side", {}, "Right")),
    loose.length > 0 && h("div.row", {}, loose),
  );
  /** @param {string[]} quality @param {readonly string[]} excluded */
  const show = (quality, excluded) =>
    ordered.forEach((name, index) => {
      const judged = quality?.[names.indexOf(name)] ?? "unknown";
      const state = excluded.includes(name) ? "excluded" : judged;
      const label = `${name}: ${judged}${state === "excluded" ? ", excluded" : ""}`;
      if (buttons[index].ariaLabel === label) return;
      Object.assign(buttons[index], {
        className: `electrode ${state}`,
        ariaLabel: label,
        title: label,
      });
      buttons[index].dataset.mark = MARKS[state];
    });
  return Object.assign(element, { show });
}
