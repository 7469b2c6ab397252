// Small pieces for building pages. Text is only ever set as text, never as HTML.

/**
 * @template {string} Tag
 * @param {Tag} tag
 * @param {Properties} [properties]
 * @param {...Content} children
 */
export function h(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = /** @type {ElementOf<Tag>} */ (document.createElement(name));
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(properties)) {
    if (value === undefined || value === null) continue;
    if (key.includes("-") || key === "role") element.setAttribute(key, String(value));
    else Reflect.set(element, key, value);
  }
  fill(element, children);
  return element;
}

/** @param {Element} control */
const nameOf = (control) =>
  control.getAttribute("data-role") ??
  control.ariaLabel ??
  (control.getAttribute("name") || control.textContent);

/** @param {Content} content @returns {(Node | string)[]} */
function nodesOf(content) {
  if (Array.isArray(content)) return content.flatMap(nodesOf);
  if (content instanceof Node) return [content];
  return content || content === 0 ? [String(content)] : [];
}

/**
 * The keyboard's focus stays on the control of the same name, or else where that control was.
 * @param {HTMLElement} element
 * @param {Content} content
 */
export function fill(element, content) {
  const focused = element.contains(document.activeElement) && document.activeElement;
  element.replaceChildren(...nodesOf(content));
  if (!focused || focused === element) return;
  const twin = [...element.querySelectorAll(focused.localName)].find(
    (other) => nameOf(other) === nameOf(focused),
  );
  if (!twin) element.tabIndex = -1;
  (twin instanceof HTMLElement ? twin : element).focus({ preventScroll: true });
}

/** @param {string} title @param {Content} lead @param {...Content} actions */
export const heading = (title, lead, ...actions) =>
  h(
    "div.heading",
    {},
    h("div", {}, h("h1", { tabIndex: -1 }, title), lead && hint(lead)),
    row(actions),
  );

/** @param {Content} title @param {...Content} children */
export const card = (title, ...children) =>
  h("section.card", {}, title && h("h2", {}, title), children);

/** @param {...Content} children */
export const hint = (...children) => h("p.hint", {}, children);

/** @param {...Content} children */
export const row = (...children) => h("div.row", {}, children);

/** @param {string} text @param {string} [tone] */
export const badge = (text, tone = "plain") => h(`span.badge.${tone}`, {}, text);

/** @param {string} text @param {string} address @param {string} [kind] */
export const link = (text, address, kind = "primary") =>
  h(`a.button.${kind}`, { href: address }, text);

/**
 * A card that says what is missing, with buttons for the next step.
 * @param {string} text
 * @param {...Content} ways
 */
export const empty = (text, ...ways) =>
  h("section.card.empty", {}, h("p", {}, text), ways.length > 0 && row(ways));

/** @param {...Content} children */
export const columns = (...children) => h("div.columns", {}, children);

/** @param {...Content} children */
export const stack = (...children) => h("div.stack", {}, children);

/** @param {string} word */
export const capital = (word) => word[0].toUpperCase() + word.slice(1);

/** @param {string} label @param {HTMLElement} control */
export const field = (label, control) => h("label.field", {}, h("span", {}, label), control);

/** @param {string} label @param {string} name @param {Properties} [properties] */
export const input = (label, name, properties = {}) =>
  field(label, h("input", { name, required: true, autocomplete: "off", ...properties }));

/**
 * @param {string} label
 * @param {string} name
 * @param {number | string} [value]
 * @param {Properties} [properties]
 */
export const number = (label, name, value, properties = {}) =>
  input(label, name, { type: "number", step: "any", value, ...properties });

/**
 * @param {string} label
 * @param {string} name
 * @param {boolean} [checked]
 * @param {Properties} [properties]
 */
export const tick = (label, name, checked = false, properties = {}) =>
  h("label.tick", {}, h("input", { type: "checkbox", name, checked, ...properties }), label);

/**
 * Options are values, or pairs of a value and its label.
 * @param {string} name
 * @param {readonly (string | readonly string[])[]} options
 * @param {string} [chosen]
 * @param {Properties} [properties]
 */
export function select(name, options, chosen, properties = {}) {
  const items = options.map((option) => (typeof option === "string" ? [option, option] : option));
  const made = items.map(([value, text]) =>
    h("option", { value, selected: value === chosen }, text),
  );
  return h("select", { name, ...properties }, made);
}

/** @param {string[]} headings @param {Content[][]} rows @param {string} [whenEmpty] */
export function table(headings, rows, whenEmpty) {
  if (!rows.length) return hint(whenEmpty);
  const head = h(
    "tr",
    {},
    headings.map((heading) => h("th", { scope: "col" }, heading)),
  );
  const body = rows.map((cells) =>
    h(
      "tr",
      {},
      cells.map((cell) => h("td", {}, cell)),
    ),
  );
  return h("table", {}, h("thead", {}, head), h("tbody", {}, body));
}

/** @param {[string, Content][]} pairs */
export const facts = (pairs) =>
  h(
    "dl",
    {},
    pairs
      .filter(([, value]) => value)
      .map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
  );

/** @param {number} value @param {number} [digits] */
export const fixed = (value, digits = 2) => value?.toFixed(digits) ?? "–";

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** @param {number} share */
export const percent = (share) => `${Math.round(share * 100)}%`;

/** @param {number} seconds */
export const minutes = (seconds) =>
  `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

/** @param {string} time */
export const when = (time) =>
  new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

/** @param {string} time */
export const day = (time) =>
  new Date(time).toLocaleDateString(undefined, { day: "numeric", month: "short", year: "numeric" });

/** @param {string} text */
export const listed = (text) =>
  text
    .split(",")
    .map((part) => part.trim())
    .filter(Boolean);
