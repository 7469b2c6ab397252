import { call, get, imageAddress } from "../../api.js";
import { button, showAlert, viewButton } from "../actions.js";
import { badge, card, empty, field, fill, fixed, h, hint, minutes, row, select } from "../dom.js";
import { jobStatus } from "../job-status.js";
import { following, may } from "../live.js";
import { endSession } from "../steps.js";
import { SECONDS, traceStrip } from "../traces.js";
import { trackingCharts } from "../tracking-charts.js";
import { describePrediction } from "../trial-table.js";
import { sessionPage, sessionTitle } from "../visit-table.js";

const STRETCH_SECONDS = 10;
const SPEEDS = [0.5, 1, 2, 4, 8];

/**
 * Draws the EEG up to a time, from stretches that are fetched a little ahead.
 * @param {string} id
 * @param {ReturnType<typeof traceStrip>} strip
 * @param {number} duration
 */
function eegPlayer(id, strip, duration) {
  /** @type {Map<number, Api["Stretch"]>} */
  const stretches = new Map();
  /** @type {number} */
  let drawnTo = null;
  /** @param {number} number */
  function stretch(number) {
    if (!stretches.has(number) && number * STRETCH_SECONDS < duration) {
      stretches.set(number, null);
      get(
        `/sessions/${id}/traces?start=${number * STRETCH_SECONDS}&seconds=${STRETCH_SECONDS}`,
      ).then(
        (found) => {
          for (const values of found.values)
            for (const column of found.hidden) values[column] = NaN;
          stretches.set(number, found);
        },
        (error) => {
          showAlert(error.message);
          setTimeout(() => stretches.delete(number), 3000);
        },
      );
    }
    return stretches.get(number);
  }
  /**
   * Whether it has caught up.
   * @param {number} time
   */
  function drawTo(time) {
    if (drawnTo === null) {
      drawnTo = Math.max(0, time - SECONDS);
      strip.clear();
    }
    const now = Math.floor(time / STRETCH_SECONDS);
    stretch(now + 1);
    for (const number of stretches.keys()) if (Math.abs(number - now) > 2) stretches.delete(number);
    while (drawnTo < time) {
      const number = Math.floor(drawnTo / STRETCH_SECONDS);
      const found = stretch(number);
      if (!found) return false;
      const until = Math.min(time, (number + 1) * STRETCH_SECONDS);
      const [first, last] = [drawnTo, until].map((edge) =>
        Math.max(0, Math.round((edge - found.start) * found.rate)),
      );
      strip.push(
        found.values.map((values) => values.slice(first, last)),
        found.rate,
      );
      drawnTo = until;
    }
    return true;
  }
  strip.addEventListener("cleared", () => {
    drawnTo = null;
  });
  return drawTo;
}

/** @param {Api["Moment"]} moment @param {Trial} trial */
function describeMoment(moment, trial) {
  const image = moment?.image
    ? h("img", { src: imageAddress(moment.image), alt: "" })
    : h("span.resting", {}, trial?.item ?? "+");
  return [
    h("div.picture", {}, image),
    h("strong", {}, moment?.text ?? "Before the first picture or story"),
    trial &&
      trial.kind !== "abstract" && [
        row(
          badge(trial.outcome ?? "not scored", trial.outcome === "correct" ? "good" : "plain"),
          trial.masked && badge("masked for stimulation", "warn"),
        ),
        trial.outcome && describePrediction(trial),
        trial.response_time !== null && hint(`Voice at ${fixed(trial.response_time)} s`),
      ],
  ];
}

/**
 * The updates of the story that was being followed at `sample`.
 * @param {Api["Tracking"][]} tracking
 * @param {number} sample
 */
function storyAt(tracking, sample) {
  const past = tracking.filter(({ at }) => at <= sample);
  return past.slice(
    Math.max(
      0,
      past.findLastIndex((update, index) => index && update.time <= past[index - 1].time),
    ),
  );
}

/** @param {string} id @param {AbortSignal} signal */
async function player(id, signal) {
  const [session, trials, { duration, sfreq, electrodes, moments, tracking }] = await Promise.all([
    get(`/sessions/${id}`),
    get(`/sessions/${id}/trials`),
    get(`/sessions/${id}/playback`),
  ]);
  const strip = traceStrip(electrodes, `Recorded EEG of ${electrodes.length} electrodes`, signal, {
    eased: false,
  });
  const drawTo = eegPlayer(id, strip, duration);
  const [charts, now, clock] = [trackingCharts(signal), h("div.shown"), h("span.clock")];
  const place = `replay ${id}`;
  // The traces show the seconds before the present, so at 0:00 they would be blank.
  const opening = sessionStorage.getItem(place) ?? Math.min(SECONDS, moments[0]?.time || SECONDS);
  let [time, playing, lastFrame, lastCharted] = [Math.min(duration, Number(opening)), false, 0, 0];
  /** @type {Api["Moment"]} */
  let shownMoment = null;
  let nCharted = -2;

  /** @param {number} seconds */
  function seek(seconds) {
    time = Math.min(duration, Math.max(0, seconds));
    strip.dispatchEvent(new Event("cleared"));
  }
  /** @param {boolean} wanted */
  function setPlaying(wanted) {
    if (wanted && time >= duration) seek(0);
    playing = wanted;
    fill(playPause, playing ? "Pause" : "Play");
  }
  const playPause = viewButton("Play", () => setPlaying(!playing), "primary");
  /** @type {HTMLInputElement} */
  const slider = h("input.grow", {
    type: "range",
    min: 0,
    max: Math.ceil(duration),
    step: 1,
    oninput: () => seek(Number(slider.value)),
    "aria-label": "Position",
  });
  const speed = select(
    "speed",
    SPEEDS.map((each) => [String(each), `${each}×`]),
    "1",
  );
  /**
   * A step lands a little after its moment, so that the moment's EEG is in view.
   * @param {string} label
   * @param {() => Api["Moment"]} find
   */
  const step = (label, find) => viewButton(label, () => seek((find()?.time ?? time - 0.5) + 0.5));
  const steps = [
    step("Previous", () => moments.findLast((m) => m.time < time - 1)),
    step("Next", () => moments.find((m) => m.time > time)),
  ];

  /** @param {number} stamp */
  function frame(stamp) {
    if (signal.aborted) return;
    requestAnimationFrame(frame);
    const elapsed = Math.min(0.25, (stamp - lastFrame) / 1000);
    lastFrame = stamp;
    if (drawTo(time) && playing) time = Math.min(duration, time + elapsed * Number(speed.value));
    if (playing && time >= duration) setPlaying(false);
    const reading = `${minutes(time)} of ${minutes(duration)}`;
    if (clock.textContent !== reading) {
      clock.textContent = reading;
      Object.assign(slider, { value: Math.floor(time), ariaValueText: reading });
      sessionStorage.setItem(place, String(time));
    }
    const moment = moments.findLast((each) => each.time <= time);
    if (moment !== shownMoment)
      fill(
        now,
        describeMoment(
          moment,
          trials.find(({ trial }) => trial === moment?.trial),
        ),
      );
    shownMoment = moment;
    const count = tracking.findLastIndex(({ at }) => at <= time * sfreq);
    if (count === nCharted || stamp < lastCharted + 1000) return;
    [nCharted, lastCharted] = [count, stamp];
    charts.show(storyAt(tracking, time * sfreq));
  }
  requestAnimationFrame(frame);
  const verify = button("Check that it replays exactly", () =>
    call("POST", `/sessions/${id}/verification`),
  );
  return [
    card(
      "",
      h(
        "div.row.ends.inline",
        {},
        h("h2", {}, sessionTitle(session), " ", badge("a recording, not live", "warn")),
        may("clinician") && verify,
      ),
      h("div.row.inline", {}, playPause, steps, slider, clock, field("Speed", speed)),
    ),
    jobStatus(signal, "verification", "Running every sample through the models again", {
      session: id,
    }),
    h("section.card.block.replay", {}, now, strip),
    charts,
  ];
}

/** @param {AbortSignal} signal @param {string} asked */
export default (signal, asked) =>
  sessionPage(
    "replay",
    asked,
    "The session as it was recorded. EEG during stimulation stays hidden.",
    (id) =>
      following(
        signal,
        ({ session }) => session?.id === id,
        (recording, inner) =>
          recording
            ? empty(
                "A session can be replayed once it has ended.",
                endSession("End the session", "primary"),
              )
            : player(id, inner),
      ),
  );
