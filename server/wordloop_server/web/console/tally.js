// How far a block has come towards the trials that a calibration needs.

import { hint } from "./dom.js";

/** @param {readonly [Api["UsableTrials"], boolean]} picked */
export function tallyOf([tally, guided]) {
  if (!tally) return null;
  const { n_correct: correct, n_incorrect: incorrect, n_needed: needed, wanted } = tally;
  const sentences = [`Usable for calibration: ${correct} correct and ${incorrect} incorrect.`];
  if (Math.min(correct, incorrect) < needed) sentences.push(`It takes ${needed} of each.`);
  if (wanted)
    sentences.push(
      guided
        ? `The next pictures will be ${wanted}.`
        : `A calibration would gain from ${wanted} pictures.`,
    );
  return hint(sentences.join(" "));
}
