// The service's live state, and the parts of a page that follow it.

import { get, socketTo } from "../api.js";
import { viewButton } from "./actions.js";
import { empty, fill, h } from "./dom.js";

const STALE_MILLISECONDS = 2500;
const news = new EventTarget();

/** @type {{ state: State, user: Api["User"], connected: boolean, visits: number }} */
export const live = { state: null, user: null, connected: false, visits: 0 };

/** @param {Api["User"]["role"]} role */
export const may = (role) => live.user.role === "administrator" || live.user.role === role;

// The patient being recorded, or else the one last chosen in this tab.
export const currentPatient = () =>
  live.state.session?.patient ?? sessionStorage.getItem("patient");

// The session being recorded, or else the one that this tab last saw being recorded.
export const currentSession = () => live.state.session?.id ?? sessionStorage.getItem("session");

/** @param {string} code */
export function choosePatient(code) {
  sessionStorage.setItem("patient", code);
  sessionStorage.removeItem("session");
  announce("state");
}

/** @param {string} type @param {unknown} [detail] */
const announce = (type, detail) => news.dispatchEvent(new CustomEvent(type, { detail }));

/**
 * @template {keyof News} Type
 * @param {Type} type
 * @param {(detail: News[Type]) => unknown} listener
 * @param {AbortSignal} [signal]
 */
export function on(type, listener, signal) {
  news.addEventListener(type, (event) => listener(/** @type {CustomEvent} */ (event).detail), {
    signal,
  });
}

/**
 * An element that is drawn again whenever what `pick` takes from the state has changed.
 * `draw` also gets a signal that aborts when its content is replaced.
 * @template const Picked
 * @param {AbortSignal} signal
 * @param {(state: State) => Picked} pick
 * @param {(picked: Picked, signal: AbortSignal) => Content | Promise<Content>} draw
 * @param {string} [tag]
 * @returns {HTMLElement & { refresh: Action }}
 */
export function following(signal, pick, draw, tag = "div.stack") {
  const element = h(tag);
  /** @type {string} */
  let drawn;
  /** @type {AbortController} */
  let shown;
  /** @type {AbortController} */
  let latest;
  /** @param {Picked} picked */
  const render = (picked) => {
    const mine = new AbortController();
    latest = mine;
    /** @param {Content} content */
    const show = (content) => {
      if (mine !== latest || signal?.aborted) return mine.abort();
      shown?.abort();
      [shown, element.ariaBusy] = [mine, "false"];
      fill(element, content);
    };
    const content = draw(picked, mine.signal);
    if (!(content instanceof Promise)) return show(content);
    element.ariaBusy = "true";
    return content.then(show, (error) =>
      show(empty(error.message, viewButton("Try again", refresh))),
    );
  };
  const refresh = () => render(pick(live.state));
  const update = () => {
    const picked = JSON.stringify([pick(live.state)]);
    if (picked === drawn) return;
    drawn = picked;
    refresh();
  };
  signal?.addEventListener("abort", () => shown?.abort());
  on("state", update, signal);
  update();
  return Object.assign(element, { refresh });
}

/**
 * An element that is fetched once. `draw` gets the means to fetch it again, and its signal.
 * @param {AbortSignal} signal
 * @param {(refresh: Action, signal: AbortSignal) => Content | Promise<Content>} draw
 * @param {string} [tag]
 * @returns {HTMLElement & { refresh: Action }}
 */
export function loading(signal, draw, tag) {
  /** @type {HTMLElement & { refresh: Action }} */
  const element = following(
    signal,
    () => true,
    (_, inner) => draw(() => element.refresh(), inner),
    tag,
  );
  return element;
}

/** @param {boolean} connected */
function setConnected(connected) {
  if (connected && !live.connected) live.visits += 1;
  live.connected = connected;
  document.body.classList.toggle("stale", !connected || !live.state.daemon);
  if (live.state) announce("state");
}

/**
 * Takes the state that a request answered with, so that the next page does not meet an older one.
 * @param {State} state
 */
export function adopt(state) {
  if (state.time > live.state.time) live.state = state;
  announce("state");
}

export function goLive() {
  const socket = socketTo("/events");
  /** @type {number} */
  let silence;
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    if (message.type !== "state") return announce(message.type, message);
    // Answering proves that this page is alive and up to date. The gate disarms without it.
    socket.send(JSON.stringify({ time: message.time }));
    // One that was sent before an adopted state is dropped. A restarted clock is far behind.
    if (message.time >= live.state.time || message.time < live.state.time - 5) live.state = message;
    if (message.session) {
      sessionStorage.setItem("session", message.session.id);
      sessionStorage.setItem("patient", message.session.patient ?? "");
    }
    setConnected(true);
    clearTimeout(silence);
    silence = setTimeout(() => setConnected(false), STALE_MILLISECONDS);
  };
  socket.onclose = () => {
    setConnected(false);
    setTimeout(reconnect, 700);
  };
}

async function reconnect() {
  try {
    await get("/me");
    goLive();
  } catch (error) {
    if (error.status === 401) location.reload();
    else setTimeout(reconnect, 700);
  }
}
