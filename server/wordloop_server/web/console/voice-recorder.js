// Records a word, an instruction or a question in the clinician's own voice.

import { call, get } from "../api.js";
import { LANGUAGES } from "../shared.js";
import { attempt, button, removal } from "./actions.js";
import { capital, card, field, fill, h, hint, row, select } from "./dom.js";

const LONGEST_MILLISECONDS = 12_000;
const SPEAKERS = { own: "your recording", cue: "your cue", bundled: "synthetic voice" };

/** @param {MediaRecorder} recorder @returns {Promise<Blob>} */
const recordingFrom = (recorder) =>
  new Promise((done) => {
    recorder.ondataavailable = ({ data }) => done(data);
    recorder.start();
    setTimeout(() => recorder.stop(), LONGEST_MILLISECONDS);
  });

/** @param {string} usual @param {AbortSignal} signal */
export async function voiceCard(usual, signal) {
  /** @type {Api["SpokenPhrase"][]} */
  let phrases = [];
  /** @type {MediaRecorder} */
  let recorder;
  const language = select("language", LANGUAGES, usual, { onchange: () => attempt(() => load(0)) });
  const phrase = h("select", { name: "phrase", onchange: show });
  const tools = row();
  const query = () =>
    new URLSearchParams({
      language: language.value,
      text: phrases[phrase.selectedIndex].text,
    }).toString();

  /** @param {number} chosen */
  async function load(chosen) {
    phrases = await get(`/phrases?language=${language.value}`);
    const groups = [...Map.groupBy(phrases, ({ kind }) => kind)].map(([kind, own]) =>
      h(
        "optgroup",
        { label: `${capital(kind)}s` },
        own.map(({ text, speaker }) =>
          h("option", {}, `${text} (${SPEAKERS[speaker] ?? "not recorded"})`),
        ),
      ),
    );
    fill(phrase, groups);
    phrase.selectedIndex = chosen;
    show();
  }

  async function record() {
    const [address, place] = [query(), phrase.selectedIndex];
    const stream = await navigator.mediaDevices.getUserMedia({ audio: true });
    try {
      recorder = new MediaRecorder(stream);
      const recording = recordingFrom(recorder);
      fill(tools, [
        button("Stop recording", () => recorder.stop(), "primary", { "data-role": "record" }),
        h("strong", { role: "status" }, `Say: ${phrases[place].text}`),
      ]);
      const sound = await recording;
      if (!signal.aborted) await call("PUT", `/phrases/recording?${address}`, sound);
    } finally {
      for (const track of stream.getTracks()) track.stop();
      await load(place);
    }
  }

  function show() {
    const { text, speaker } = phrases[phrase.selectedIndex];
    fill(tools, [
      button("Record", record, "plain", { "data-role": "record" }),
      speaker &&
        h("audio", {
          controls: true,
          preload: "none",
          src: `/api/phrases/sound?${query()}&${Date.now()}`,
          "aria-label": `The recording of ${text}`,
        }),
      speaker === "own" &&
        removal(`your recording of “${text}”`, `/phrases/recording?${query()}`, () =>
          load(phrase.selectedIndex),
        ),
    ]);
  }

  signal.addEventListener("abort", () => recorder?.stop());
  await load(0);
  return card(
    "Voices",
    hint(
      "The screen speaks instructions, questions and cued words. English has a synthetic voice. In other languages, record them here, or read them aloud yourself.",
    ),
    row(field("Language of the voice", language), field("Phrase", phrase)),
    tools,
  );
}
