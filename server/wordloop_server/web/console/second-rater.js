// A second rater scores stored answers, and sees nothing of the first scores.

import { call, get, imageAddress } from "../api.js";
import { OUTCOMES } from "../shared.js";
import { button } from "./actions.js";
import { capital, counted, empty, fixed, h, hint, link, percent, row } from "./dom.js";
import { loading } from "./live.js";
import { addressOf } from "./trial-table.js";

/** @param {Api["RaterAgreement"]} agreement */
export function describeAgreement(agreement) {
  if (!agreement) return "No answer has a second score yet.";
  /** @param {Api["Agreement"]} found */
  const figure = ({ share, kappa }) =>
    `${percent(share)} (kappa ${kappa === null ? "undefined" : fixed(kappa)})`;
  return `In ${counted(agreement.n_answers, "answer")}, the raters agreed on correct or not in ${figure(agreement.correct)}, and on the exact outcome in ${figure(agreement.outcome)}.`;
}

/** @param {string} patient @param {AbortSignal} signal */
export const secondRater = (patient, signal) =>
  loading(signal, async (refresh) => {
    const { next, n_left: left } = await get(`/patients/${patient}/second-rating`);
    const back = link("See the agreement", "#course", "plain");
    if (!next)
      return empty(
        "No stored answer is left for you. A second rater needs their own account, and can score only answers that a microphone recorded.",
        back,
      );
    /** @param {Trial["outcome"]} outcome */
    const choice = (outcome) =>
      button(capital(outcome), () =>
        call("PUT", `${addressOf(next)}/second-outcome`, { outcome }).then(refresh),
      );
    return h(
      "section.card.block",
      {},
      h(
        "div.shown",
        {},
        h("div.picture", {}, next.image && h("img", { src: imageAddress(next.image), alt: "" })),
        h("strong.caption.target", {}, next.target),
        next.also_correct.length > 0 && hint(`Also correct: ${next.also_correct.join(", ")}`),
      ),
      h(
        "div.stack",
        {},
        hint(
          `Listen, and score the first attempt. ${left} answers are left, in random order; you can stop at any time.`,
        ),
        h("audio", {
          controls: true,
          autoplay: true,
          src: `/api${addressOf(next)}/response`,
          "aria-label": "The patient's answer",
        }),
        h("div.keys", {}, OUTCOMES.map(choice)),
        row(back),
      ),
    );
  });
