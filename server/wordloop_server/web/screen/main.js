// The patient's screen. It pairs with the service, carries out its commands, and reports their times.

import { call, get, socketTo } from "../api.js";
import { SCREEN_REPLACED } from "../shared.js";
import { browser, mayBeMuted } from "./browser.js";
import { clockIsSet, hearPong, pageNow, resetClock, toLsl } from "./clock.js";
import { endCue, prepareCue, showCue, showHint } from "./cue.js";
import { frameRate, measureFrames } from "./frames.js";
import { endInstructions, instruct, showMessage, showSentence } from "./messages.js";
import { startMicrophone } from "./microphone.js";
import * as pictures from "./pictures.js";
import { ask } from "./question.js";
import * as sound from "./sound.js";

const pairing = document.forms.namedItem("pair");
const starting = document.forms.namedItem("start");
const problem = document.getElementById("problem");
/** @type {WebSocket} */
let socket;
/** @type {AudioBuffer} */
let story;

/**
 * Each returns the page time of its onset and any frames that it dropped, where those matter.
 * @type {Record<string, (message: Loose) => void | Promise<Partial<Api["FromScreen"] & { onset: number }> | void>>}
 */
const actions = {
  preload: ({ images }) => pictures.preload(images),
  instruct: (message) => {
    quieten();
    return instruct(message);
  },
  cross: async ({ progress, word, language }) => {
    quieten();
    const shown = pictures.showCross(progress);
    return (await Promise.all([shown, word && prepareCue(word, language)]))[0];
  },
  picture: ({ image, tone }) => pictures.showPicture(image, tone ? sound.beep : undefined),
  "load sound": async (message) => {
    quieten();
    story = await sound.decode(message.address);
    await pictures.showCross(message.progress);
  },
  play: async () => ({ onset: await sound.playTimed(story) }),
  sample: async ({ address }) => sound.begin(await sound.decode(address)),
  sentence: showSentence,
  ask,
  cue: showCue,
  hint: showHint,
  "end cue": endCue,
  rest,
};

function quieten() {
  endCue();
  endInstructions();
}

/** @param {Loose} [given] */
function rest({ message, progress } = {}) {
  quieten();
  pictures.showRest();
  pictures.showProgress(progress);
  if (message) showMessage(message).catch(() => {}); // another command came first
}

/** @param {ArrayBuffer | Partial<Api["FromScreen"]>} message */
function send(message) {
  if (socket?.readyState !== WebSocket.OPEN) return;
  socket.send(message instanceof ArrayBuffer ? message : JSON.stringify(message));
}

function ping() {
  const ready = starting.hidden && !document.hidden && sound.mayPlay() && clockIsSet();
  const picture = { frame_rate: frameRate(), full_screen: Boolean(document.fullscreenElement) };
  send({
    type: "ping",
    time: pageNow(),
    ready,
    ...picture,
    browser,
    can_instruct: true,
    may_be_muted: mayBeMuted,
    sound_running: sound.mayPlay(),
  });
}

/** @param {Loose} message */
async function obey(message) {
  if (message.do === "pong") {
    hearPong(message);
    pictures.layOut(message.display);
    return;
  }
  try {
    const { onset = pageNow(), ...frames } = (await actions[message.do](message)) || {};
    if (message.id) send({ type: "done", id: message.id, time: toLsl(onset), ...frames });
  } catch (error) {
    send({ type: "done", id: message.id, error: error.message });
  }
}

async function connect() {
  try {
    await get("/screen");
  } catch (error) {
    if (error.status) pairing.hidden = false;
    else setTimeout(connect, 1000);
    return;
  }
  resetClock();
  socket = socketTo("/screen/link");
  socket.onmessage = ({ data }) => obey(JSON.parse(data));
  socket.onclose = ({ code }) => {
    rest();
    if (code === SCREEN_REPLACED)
      problem.textContent = "The patient's screen is now in another window.";
    else setTimeout(connect, 500);
  };
}

/** @param {string} code */
async function pair(code) {
  try {
    await call("POST", "/screen/pair", { code });
    pairing.hidden = true;
    problem.textContent = "";
  } catch (error) {
    problem.textContent = error.message;
  }
  await connect();
}

pairing.addEventListener("submit", (event) => {
  event.preventDefault();
  pair(pairing.querySelector("input").value);
});

// A browser may refuse either, and the screen then works as it is.
function takeTheScreen() {
  if (window.top === window && !document.fullscreenElement)
    document.documentElement.requestFullscreen?.().catch(() => {});
  navigator.wakeLock?.request("screen").catch(() => {});
  measureFrames();
}

starting.addEventListener("submit", async (event) => {
  event.preventDefault();
  problem.textContent = "";
  const recording = starting.querySelector("input").checked;
  await sound.startAudio({ recording });
  try {
    if (recording) await startMicrophone(send);
    starting.hidden = true;
    takeTheScreen();
  } catch (error) {
    problem.textContent = `The microphone cannot be used (${error.message}). Allow it, or untick the box.`;
  }
});

addEventListener("keydown", ({ key }) => {
  if (key === "Escape") call("POST", "/stimulation/stop").catch(() => {});
});
// Asking for the microphone or pressing Esc ends full screen, and a double click brings it back.
addEventListener("dblclick", () => starting.hidden && pairing.hidden && takeTheScreen());
// A call or an alarm suspends a tablet's sound, which then needs a touch to go on.
addEventListener("click", () => sound.audioContext()?.resume());
document.addEventListener("visibilitychange", () => {
  ping();
  if (!document.hidden) navigator.wakeLock?.request("screen").catch(() => {});
});
setInterval(ping, 200);

const code = location.hash.slice(1);
history.replaceState(null, "", location.pathname);
if (window.top !== window) await sound.startAudio();
starting.hidden = sound.mayPlay();
pictures.showRest();
measureFrames();
await (code ? pair(code) : connect());
