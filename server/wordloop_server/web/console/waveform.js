// A stored answer: its waveform, its playback, and its voice onset, which can be moved.

import { call, get } from "../api.js";
import { ANSWER_LEAD as LEAD } from "../shared.js";
import { attempt, button, viewButton } from "./actions.js";
import { COLOURS, chart } from "./charts.js";
import { fill, fixed, h } from "./dom.js";
import { may } from "./live.js";
import { addressOf } from "./trial-table.js";

const STEP = 0.01;
const QUIET = 0.1; // the chart spans at least this, so that a silent room does not look like a voice
const SAVE_MILLISECONDS = 400;

/** @param {Trial} trial */
async function fetchClip(trial) {
  const response = await fetch(`/api${addressOf(trial)}/response`);
  if (!response.ok) throw new Error((await response.json()).detail);
  return new OfflineAudioContext(1, 1, 16000).decodeAudioData(await response.arrayBuffer());
}

/** @param {Api["AnswerOutline"]} answerOutline */
function outlineOf({ peaks, step }) {
  const x = peaks.map((_, at) => at * step - LEAD);
  /** @param {number} sign */
  const side = (sign) => ({
    x,
    y: peaks.map((peak) => sign * peak),
    mode: "lines",
    fill: "tozeroy",
    fillcolor: COLOURS.main,
    hoverinfo: "none",
    line: { width: 0.5, color: COLOURS.main },
  });
  return [side(1), side(-1)];
}

/** @type {AudioContext} */
let speaker;
/** @type {AudioBufferSourceNode} */
let sounding;

/** @param {AudioBuffer} buffer @param {number} from */
function play(buffer, from) {
  speaker ??= new AudioContext();
  sounding?.stop();
  sounding = new AudioBufferSourceNode(speaker, { buffer });
  sounding.connect(speaker.destination);
  sounding.start(0, from);
}

/** @param {number} x @param {string} text @param {string} color */
const marker = (x, text, color) => ({
  type: "line",
  x0: x,
  x1: x,
  yref: "paper",
  y0: 0,
  y1: 1,
  line: { color, width: 2 },
  label: {
    text,
    textangle: 0,
    textposition: "end",
    xanchor: "right",
    yanchor: "top",
    font: { color },
  },
});

/**
 * `open` shows a trial. `follow` is told all trials, and shows each new answer as it comes.
 * @param {AbortSignal} signal
 * @param {string} title
 */
export function answerPanel(signal, title) {
  const wave = chart(
    "The answer's waveform, with the picture's and the voice's onset",
    signal,
    120,
  );
  const name = h("h2");
  const reading = h("output");
  const slider = h("input", {
    type: "range",
    min: 0,
    step: STEP,
    disabled: !may("clinician"),
    "aria-label": "Voice onset, in seconds",
  });
  /** @type {Trial} */
  let trial = null;
  /** @type {AudioBuffer} */
  let clip = null; // fetched only to be played, since the audit log notes each voice that is heard
  /** @type {Loose[]} */
  let outline = null;
  /** @type {number} */
  let onset = null;
  /** @type {{ trial: Trial, timer: number }} */
  let unsaved = null;
  let newest = 0;

  async function draw() {
    slider.valueAsNumber = onset ?? 0;
    fill(reading, onset === null ? "No voice" : `Voice at ${fixed(onset)} s`);
    const shapes = [
      marker(0, "picture", COLOURS.muted),
      onset !== null && marker(onset, "voice", COLOURS.second),
    ].filter(Boolean);
    await wave.draw(outline, {
      shapes,
      hovermode: "x",
      x: { ticksuffix: " s" },
      y: { visible: false, autorangeoptions: { include: [-QUIET, QUIET] } },
      margin: { l: 8, r: 8, t: 0, b: 22 },
    });
    /** @type {Loose} */
    const plot = wave; // Plotly adds its event methods to the element
    plot.removeAllListeners?.("plotly_click");
    /** @param {Loose} click */
    const moveTo = (click) => move(Number(Math.max(0, click.points[0].x).toFixed(2)));
    if (may("clinician")) plot.on?.("plotly_click", moveTo);
  }

  /**
   * It is saved once the slider stops moving, so that the audit log gets one line for one correction.
   * @param {number} seconds
   */
  function move(seconds) {
    const moved = trial;
    onset = seconds;
    draw();
    if (unsaved?.trial === moved) clearTimeout(unsaved.timer);
    const save = async () => {
      try {
        await call("PUT", `${addressOf(moved)}/response-time`, { seconds });
      } catch (error) {
        if (trial === moved) {
          onset = moved.response_time;
          draw();
        }
        throw error;
      } finally {
        if (unsaved?.timer === timer) unsaved = null;
      }
    };
    const timer = setTimeout(() => attempt(save), SAVE_MILLISECONDS);
    unsaved = { trial: moved, timer };
  }

  /** @type {Trial} */
  let wanted;
  /** @param {Trial} asked */
  async function open(asked, { focus = true } = {}) {
    wanted = asked;
    const fetched = await get(`${addressOf(asked)}/outline`);
    if (wanted !== asked) return;
    trial = asked;
    clip = null;
    outline = outlineOf(fetched);
    onset = asked.response_time;
    slider.max = fixed(fetched.peaks.length * fetched.step - LEAD);
    fill(
      name,
      `${focus ? "Answer" : title}: trial ${trial.trial}, “${trial.target ?? trial.item}”`,
    );
    element.hidden = false;
    draw();
    if (focus) playAll.focus();
  }

  /** @param {Trial[]} trials */
  function follow(trials) {
    const last = trials.findLast((each) => each.has_response);
    const now = trials.find((each) => each.trial === trial?.trial);
    if (now && !unsaved && now.response_time !== onset) {
      onset = now.response_time;
      draw();
    }
    // An answer that is being corrected is not pulled away.
    if (!(last?.trial > newest) || unsaved || slider.matches(":active")) return;
    newest = last.trial;
    attempt(() => open(last, { focus: false }));
  }

  /** @param {number} from */
  async function listen(from) {
    const asked = trial;
    const sound = clip ?? (await fetchClip(asked));
    if (trial === asked) clip = sound;
    play(sound, from);
  }

  slider.oninput = () => move(Number(slider.value));
  const playAll = viewButton("Play", () => listen(0));
  const tools = h(
    "div.row",
    {},
    playAll,
    viewButton("Play from the voice", () => listen(LEAD + (onset ?? 0))),
    may("clinician") && button("No voice", () => move(null)),
    slider,
    reading,
  );
  const element = h(
    "section.card.answer",
    { hidden: true },
    h("div.row.ends.inline", {}, name, tools),
    wave,
  );
  return Object.assign(element, { open, follow });
}
