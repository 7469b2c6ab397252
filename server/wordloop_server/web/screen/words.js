// The screen's words, in the patient's language. A story's own questions stay as they are written.

import { SCREEN_WORDS } from "../shared.js";

/** @type {Record<string, Record<string, string>>} */
const WORDS = SCREEN_WORDS;

export const language = () => document.documentElement.lang;

/** @param {string} key */
const marked = (key) => (WORDS[language()] ?? WORDS.en)[key];

/** @param {string} key */
export const textOf = (key) => marked(key).replaceAll("*", "");

/**
 * The service asks its own questions in English.
 * @param {string} english
 */
export const keyOf = (english) => Object.keys(WORDS.en).find((key) => WORDS.en[key] === english);

/** @param {string} tag @param {string} className @param {...(Node | string)} children */
export function made(tag, className, ...children) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children);
  return element;
}

/**
 * The key words, between asterisks, are in bold.
 * @param {Element} element
 */
function word(element) {
  const pieces = marked(element.getAttribute("data-words")).split("*");
  element.replaceChildren(
    ...pieces.map((piece, place) => (place % 2 ? made("strong", "", piece) : piece)),
  );
}

/**
 * An element that follows a change of language.
 * @param {string} tag
 * @param {string} key
 */
export function worded(tag, key) {
  const element = made(tag, "");
  element.dataset.words = key;
  word(element);
  return element;
}

/** @param {string} code */
export function useLanguage(code) {
  if (language() === code) return;
  document.documentElement.lang = code;
  document.querySelectorAll("[data-words]").forEach(word);
}
