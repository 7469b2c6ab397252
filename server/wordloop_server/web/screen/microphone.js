// Sends the microphone as continuous audio. The service finds the voice in it.

import { clockIsSet, pageNow, toLsl } from "./clock.js";
import { audioContext } from "./sound.js";

const HEADER_BYTES = 12;

/** @param {(chunk: ArrayBuffer) => void} send */
export async function startMicrophone(send) {
  const context = audioContext();
  // These would cut off soft beginnings and add delay.
  const audio = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
  const stream = await navigator.mediaDevices.getUserMedia({ audio });
  const latency = stream.getAudioTracks()[0].getSettings().latency ?? 0;
  await context.audioWorklet.addModule("/static/screen/capture.js");
  const capture = new AudioWorkletNode(context, "capture", {
    channelCount: 1,
    channelCountMode: "explicit",
  });
  context.createMediaStreamSource(stream).connect(capture).connect(context.destination);
  capture.port.onmessage = ({ data }) => {
    if (!clockIsSet()) return;
    const message = new DataView(new ArrayBuffer(HEADER_BYTES + data.byteLength));
    message.setFloat64(0, toLsl(pageNow() - latency), true);
    message.setUint32(8, context.sampleRate, true);
    new Int16Array(message.buffer, HEADER_BYTES).set(data);
    send(message.buffer);
  };
}
