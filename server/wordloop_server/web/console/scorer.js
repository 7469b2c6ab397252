// Which trial a scoring key changes. That is settled as the key is pressed, not when it is answered.

import { attempt } from "./actions.js";
import { score } from "./trial-table.js";

/**
 * @param {string} session
 * @param {Map<number, Trial>} trials
 * @param {() => number} showing The block's trial, or null between pictures.
 * @param {Action} redraw
 */
export function scorer(session, trials, showing, redraw) {
  /** @type {{ trial: number, failed?: boolean }} The last score or skip, which Z takes back. */
  let last = null;
  /** @type {number} A trial that was taken back, and that the next key scores. */
  let reopened = null;
  /** @type {string} Why the last key did nothing. */
  let unheeded = null;
  /** @type {Map<number, Trial["outcome"]>} */
  const given = new Map();
  let queue = Promise.resolve();
  let nWaiting = 0;

  /** Requests leave in the order of their keys. @param {Action} request */
  function send(request) {
    nWaiting += 1;
    unheeded = null;
    queue = queue.then(async () => {
      await attempt(request);
      nWaiting -= 1;
      redraw();
    });
    redraw();
    return queue;
  }

  /** @param {string} why */
  function ignore(why) {
    unheeded = why;
    redraw();
  }

  /** @param {number} trial @param {Action} request */
  function sendUndoable(trial, request) {
    const step = { trial, failed: true };
    last = step;
    return send(async () => {
      await request();
      step.failed = false;
    });
  }

  const target = () => reopened ?? showing();

  // Once another picture has come and gone, the clinician no longer means the one before it.
  const canUndo = () =>
    last !== null &&
    ![...trials.values()].some(
      ({ trial, kind }) => trial > last.trial && trial !== showing() && kind !== "abstract",
    );

  return {
    target,
    reopened: () => reopened,
    latest: () => last?.trial ?? null,

    warning() {
      if (reopened !== null) return unheeded ?? `Undone: the next key scores trial ${reopened}`;
      return unheeded;
    },

    /** @param {Trial["outcome"]} outcome */
    mark(outcome) {
      const trial = target();
      if (trial === null) return ignore("No picture is showing, so that key scored nothing");
      reopened = null;
      return sendUndoable(trial, async () => {
        trials.set(trial, await score({ session, trial }, outcome, given.get(trial) ?? null));
        given.set(trial, outcome);
      });
    },

    /**
     * Skip, repeat and cue act on the block's picture, so they wait while another is the large one.
     * @param {Action} request
     * @param {boolean} [undoable]
     */
    steer(request, undoable = false) {
      if (target() !== showing()) return ignore(`Score trial ${reopened} first, or resume`);
      if (!undoable || showing() === null) return send(request);
      reopened = null;
      return sendUndoable(showing(), request);
    },

    /** @param {Action} pause */
    undo(pause) {
      if (!canUndo()) return ignore("There is nothing to undo. Change a score in the table");
      const step = last;
      last = null;
      reopened = step.trial;
      return send(async () => {
        if (step.failed) return;
        await pause();
        const { trial } = step;
        trials.set(trial, await score({ session, trial }, null, trials.get(trial).outcome));
        given.delete(trial);
      });
    },

    /** The block has moved on, so a key is meant for its picture again. */
    moveOn() {
      reopened = null;
      unheeded = null;
    },

    /** After a failure of the screen, nobody can be sure which trial Z would change. */
    forget() {
      last = null;
    },

    /** @param {boolean} loaded Whether the whole table has just been fetched. */
    trialsChanged(loaded) {
      if (nWaiting) return;
      if (trials.get(reopened)?.outcome) reopened = null;
      const scored = [...trials.values()].findLast(({ outcome }) => outcome);
      if (loaded && scored && reopened === null) last ??= { trial: scored.trial };
    },

    pictureChanged() {
      if (showing() !== null) unheeded = null;
    },
  };
}
