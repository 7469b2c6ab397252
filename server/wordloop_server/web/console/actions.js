// Buttons and forms whose failures are shown, never swallowed.

import { h } from "./dom.js";

export const alerts = h("div.alerts", { role: "alert" });

export function showAlert(message, tone = "bad") {
  for (const older of [...alerts.children]) {
    if (older.firstChild.textContent === message || alerts.children.length > 2) older.remove();
  }
  const dismiss = h("button.quiet", { onclick: () => alert.remove() }, "Dismiss");
  const alert = h(`div.alert.${tone}`, {}, h("span", {}, message), dismiss);
  alerts.append(alert);
}

export async function attempt(action) {
  try {
    await action();
  } catch (error) {
    showAlert(error.message);
  }
}

// Not `disabled`, which would take the keyboard's focus away.
async function once(control, action) {
  if (control.ariaBusy === "true") return;
  control.ariaBusy = "true";
  alerts.querySelectorAll(".bad").forEach((stale) => stale.remove());
  await attempt(action);
  control.ariaBusy = "false";
}

export function button(label, action, kind = "plain", properties = {}) {
  const made = h(`button.${kind}`, { type: "button", onclick: () => once(made, action), ...properties }, label);
  return made;
}

export const confirming = (question, action) => () => confirm(question) && action();

function valuesOf(form) {
  const read = ({ type, checked, files, value }) => {
    if (type === "number") return value === "" ? null : Number(value);
    return type === "checkbox" ? checked : (files?.[0] ?? value);
  };
  return Object.fromEntries([...form.elements].filter((c) => c.name).map((c) => [c.name, read(c)]));
}

export function form(submitLabel, action, ...fields) {
  const submit = h("button.primary", {}, submitLabel);
  const made = h("form", {}, fields, submit);
  made.onsubmit = (event) => {
    event.preventDefault();
    once(submit, () => action(valuesOf(made), made));
  };
  return made;
}
