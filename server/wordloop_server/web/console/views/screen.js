import { call } from "../../api.js";
import { LANGUAGES } from "../../shared.js";
import { button, inTurn } from "../actions.js";
import { badge, card, columns, field, h, heading, hint, row, select, stack, tick } from "../dom.js";
import { adopt, following, live, may } from "../live.js";
import { provideScreen, screenCard } from "../patient-screen.js";
import { confirmCheck, whenRecording } from "../steps.js";

const POSITIONS = [
  ["centre", "In the centre"],
  ["left", "Left of centre"],
  ["right", "Right of centre"],
];

/** @param {string} label @param {Api["Sample"]["what"]} what */
const sample = (label, what) =>
  button(label, async () => {
    await provideScreen();
    await call("POST", "/screen/sample", { what });
  });

/** @param {Api["Display"]} display */
function displayCard(display) {
  const disabled = !may("clinician");
  /**
   * @param {keyof Api["Display"]} name
   * @param {(control: HTMLInputElement) => string | boolean} read
   * @returns {(event: Changed) => unknown}
   */
  const change =
    (name, read) =>
    ({ target }) =>
      inTurn(async () => {
        try {
          adopt(
            await call("PUT", "/session/display", {
              ...live.state.visit.display,
              [name]: read(target),
            }),
          );
        } catch (error) {
          Reflect.set(
            target,
            target.type === "checkbox" ? "checked" : "value",
            live.state.visit.display[name],
          );
          throw error;
        }
      });
  /** @param {"position" | "language"} name @param {readonly (readonly string[])[]} options */
  const choice = (name, options) =>
    select(name, options, display[name], {
      disabled,
      onchange: change(name, ({ value }) => value),
    });
  return card(
    "2. Can the patient see?",
    row(
      field("Pictures", choice("position", POSITIONS)),
      field("Language of the screen and words", choice("language", LANGUAGES)),
    ),
    tick("Show and speak instructions before each new task", "instructions", display.instructions, {
      disabled,
      onchange: change("instructions", ({ checked }) => checked),
    }),
    tick("Show a corner patch for a photodiode", "patch", display.patch, {
      disabled,
      onchange: change("patch", ({ checked }) => checked),
    }),
    row(sample("Show a sample picture", "picture"), sample("Clear the screen", "nothing")),
    hint(
      "With a loss of the right visual field, put the pictures on the left. These choices are kept for the patient's next visit.",
    ),
  );
}

/** @param {readonly [string, boolean]} picked @param {AbortSignal} signal */
function microphone([channel, heard], signal) {
  if (channel)
    return [
      row(badge(`On the amplifier's ${channel}`, "good")),
      hint("Try a practice picture, and listen to its answer."),
    ];
  if (!heard) {
    return [
      row(badge("No microphone", "warn")),
      hint(
        "Naming works without one, but answers are not stored or timed, and most stimulation protocols need it. To add it, open the screen again and tick “Record answers”.",
      ),
    ];
  }
  /** @param {State} state */
  const meter = ({ screen }) => Math.round(20 * Math.log10(Math.max(screen.level, 0.001)));
  return [
    following(signal, meter, (level) =>
      h(
        "label.progress",
        {},
        level > -1 ? "Level: too loud" : "Level",
        h("meter.level", { min: -60, max: 0, value: level }),
      ),
    ),
    hint(
      "Ask the patient to say a word. The bar should pass the middle, and fall back in silence.",
    ),
  ];
}

/** @param {AbortSignal} signal */
function checks(signal) {
  signal.addEventListener(
    "abort",
    () =>
      live.state.screen.ready &&
      !live.state.activity &&
      call("POST", "/screen/sample", { what: "nothing" }).catch(() => {}),
  );
  return columns(
    stack(
      screenCard(signal, "1. Open the patient's screen"),
      displayCard(live.state.visit.display),
    ),
    stack(
      card(
        "3. Can the patient hear?",
        row(
          sample("Play in both ears", "both"),
          sample("Left ear", "left"),
          sample("Right ear", "right"),
        ),
        hint(
          "A few words play, as loud as a story will be. Set the volume to a comfortable level, then leave it.",
        ),
      ),
      card(
        "4. Does the microphone work?",
        following(
          signal,
          ({ session, screen }) => [session?.microphone, screen.microphone],
          microphone,
        ),
      ),
    ),
  );
}

/** @param {AbortSignal} signal */
export default (signal) => [
  heading(
    "Sound and screen",
    "Check that the patient sees the pictures, hears the sound and can be heard.",
    following(
      signal,
      ({ session }) => Boolean(session),
      (recording) => recording && confirmCheck("screen", "Sound and screen are ready", "protocol"),
    ),
  ),
  whenRecording(signal, checks),
];
