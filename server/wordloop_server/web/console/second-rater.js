// A second rater scores stored answers, and sees nothing of the first scores.

import { call, get, imageAddress } from "../api.js";
import { OUTCOMES } from "../shared.js";
import { button, confirming } from "./actions.js";
import { capital, counted, empty, fixed, h, hint, percent, row } from "./dom.js";
import { loading } from "./live.js";
import { goTo } from "./steps.js";
import { addressOf } from "./trial-table.js";

/** @param {Api["RaterAgreement"]} agreement */
export function describeAgreement(agreement) {
  if (!agreement) return "No answer has a second score yet.";
  /** @param {Api["Agreement"]} found */
  const figure = ({ share, kappa }) =>
    `${percent(share)} (kappa ${kappa === null ? "undefined" : fixed(kappa)})`;
  const changed = agreement.n_changed
    ? ` These are the scores as first given; ${agreement.n_changed} have been changed since.`
    : "";
  return `In ${counted(agreement.n_answers, "answer")}, the raters agreed on correct or not in ${figure(agreement.correct)}, and on the exact outcome in ${figure(agreement.outcome)}.${changed}`;
}

/** @param {string} patient @param {AbortSignal} signal */
export function secondRater(patient, signal) {
  /** @type {Api["AnswerToRate"]} */
  let last = null;
  /** @type {Api["AnswerToRate"]} */
  let again = null;
  return loading(signal, async (refresh) => {
    const course = (await get(`/patients/${patient}/courses`)).at(-1);
    const query = course ? `course=${course.id}` : "";
    const { next: drawn, n_left: left } = await get(`/patients/${patient}/second-rating?${query}`);
    const next = again ?? drawn;
    const finish = async () => {
      await call("POST", `/patients/${patient}/second-rating/finish?${query}`);
      goTo("course");
    };
    const undo = async () => {
      await call("DELETE", `${addressOf(last)}/second-outcome`);
      [again, last] = [last, null];
      await refresh();
    };
    const undoing = last && button("Undo my last score", undo);
    if (!next)
      return empty(
        "No stored answer is left for you. A second rater needs their own account, and can score only answers that a microphone recorded.",
        undoing,
        button("See the agreement", finish),
      );
    const question = "Finish rating? You will then see the first scores, and cannot rate the rest.";
    /** @param {Trial["outcome"]} outcome */
    const choice = (outcome) =>
      button(capital(outcome), async () => {
        await call("PUT", `${addressOf(next)}/second-outcome`, { outcome });
        [again, last] = [null, next];
        await refresh();
      });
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
        row(undoing, button("Finish rating", confirming(question, "Finish", finish))),
      ),
    );
  });
}
