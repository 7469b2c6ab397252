// The patient's language, which the screen, the words and the cues follow.

import { call, get } from "../api.js";
import { LANGUAGES } from "../shared.js";
import { attempt } from "./actions.js";
import { field, select } from "./dom.js";
import { currentPatient, may } from "./live.js";

/** @param {string} [patient] */
export const languageOf = async (patient = currentPatient()) =>
  patient ? (await get(`/patients/${patient}/language`)).language : "en";

/** @param {string} patient */
export async function languageField(patient) {
  let stored = await languageOf(patient);
  /** @param {Changed} changed */
  const onchange = ({ target }) =>
    attempt(async () => {
      try {
        await call("PUT", `/patients/${patient}/language`, { language: target.value });
        stored = target.value;
      } finally {
        target.value = stored;
      }
    });
  return field(
    `Language of ${patient}`,
    select("language", LANGUAGES, stored, { onchange, disabled: !may("clinician") }),
  );
}
