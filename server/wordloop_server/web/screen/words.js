// The screen's few words in Spanish, Dutch and German. A story's own questions stay as written.

/** @type {Record<string, number>} */
const COLUMNS = { es: 0, nl: 1, de: 2 };
/** @type {Record<string, string[]>} */
const WORDS = {
  "Patient's screen": ["Pantalla del paciente", "Scherm van de patiënt", "Patientenbildschirm"],
  "Code from the console": ["Código de la consola", "Code van de console", "Code von der Konsole"],
  Pair: ["Vincular", "Koppelen", "Koppeln"],
  "Record answers with the microphone": [
    "Grabar las respuestas con el micrófono",
    "Antwoorden opnemen met de microfoon",
    "Antworten mit dem Mikrofon aufnehmen",
  ],
  Start: ["Empezar", "Starten", "Starten"],
  Rest: ["Descanso", "Rust", "Pause"],
  "How clear?": ["¿Se entiende bien?", "Hoe duidelijk?", "Wie deutlich?"],
  "Not clear": ["Nada claro", "Niet duidelijk", "Nicht deutlich"],
  "Very clear": ["Muy claro", "Heel duidelijk", "Sehr deutlich"],
  "How awake?": ["¿Se siente alerta?", "Hoe wakker?", "Wie wach?"],
  Sleepy: ["Con sueño", "Slaperig", "Schläfrig"],
  "Wide awake": ["Muy alerta", "Klaarwakker", "Hellwach"],
  "How tired?": ["¿Cuánto cansancio?", "Hoe moe?", "Wie müde?"],
  "Not tired": ["Nada", "Niet moe", "Nicht müde"],
  "Very tired": ["Mucho", "Heel moe", "Sehr müde"],
  "Which word did you hear?": [
    "¿Qué palabra oyó?",
    "Welk woord hoorde u?",
    "Welches Wort haben Sie gehört?",
  ],
};

/** @param {string} english */
export const translated = (english) =>
  WORDS[english]?.[COLUMNS[document.documentElement.lang]] ?? english;

/**
 * An element that keeps its English, so that it can follow a change of language.
 * @param {string} tag
 * @param {string} english
 */
export function worded(tag, english) {
  const element = Object.assign(document.createElement(tag), { textContent: translated(english) });
  element.dataset.english = english;
  return element;
}

/** @param {string} language */
export function speak(language) {
  if (document.documentElement.lang === language) return;
  document.documentElement.lang = language;
  for (const element of document.querySelectorAll("[data-english]"))
    element.textContent = translated(element.getAttribute("data-english"));
}
