// The service's live state, and the parts of a page that follow it.

import { get, socketTo } from "../api.js";
import { attempt } from "./actions.js";
import { fill, h } from "./dom.js";

const STALE_MILLISECONDS = 2500;
const news = new EventTarget();

export const live = { state: null, user: null, connected: false, visits: 0 };

export const may = (role) => live.user.role === "administrator" || live.user.role === role;

// The patient being recorded, or else the one last chosen in this tab.
export const currentPatient = () => live.state.session?.patient ?? sessionStorage.getItem("patient");

export function choosePatient(code) {
  sessionStorage.setItem("patient", code);
  announce("state");
}

const announce = (type, detail) => news.dispatchEvent(new CustomEvent(type, { detail }));

export function on(type, listener, signal) {
  news.addEventListener(type, ({ detail }) => listener(detail), { signal });
}

// An element that is drawn again whenever what `pick` takes from the state has changed.
export function following(signal, pick, draw, tag = "div.stack") {
  const element = h(tag);
  let drawn;
  let turn = 0;
  const render = (picked) => {
    const mine = ++turn;
    const content = draw(picked);
    if (!(content instanceof Promise)) return fill(element, content);
    return attempt(async () => {
      const ready = await content;
      if (mine === turn) fill(element, ready);
    });
  };
  const update = () => {
    const picked = pick(live.state);
    if (JSON.stringify([picked]) === drawn) return;
    drawn = JSON.stringify([picked]);
    render(picked);
  };
  on("state", update, signal);
  update();
  return Object.assign(element, { refresh: () => render(pick(live.state)) });
}

function setConnected(connected) {
  if (connected && !live.connected) live.visits += 1;
  live.connected = connected;
  document.body.classList.toggle("stale", !connected);
  if (live.state) announce("state");
}

export function goLive() {
  const socket = socketTo("/events");
  let silence;
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    if (message.type !== "state") return announce(message.type, message);
    // Answering proves that this page is alive and up to date. The gate disarms without it.
    socket.send(JSON.stringify({ time: message.time }));
    live.state = message;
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
