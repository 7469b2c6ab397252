// Runs on the audio thread: hands over the microphone as 16-bit chunks of about 20 ms.

registerProcessor(
  "capture",
  class extends AudioWorkletProcessor {
    chunk = new Int16Array(1024);
    filled = 0;

    /** @param {Float32Array[][]} inputs */
    process([input]) {
      for (const value of input[0] ?? []) {
        this.chunk[this.filled++] = Math.max(-1, Math.min(1, value)) * 32767;
        if (this.filled === this.chunk.length) {
          this.port.postMessage(this.chunk.slice());
          this.filled = 0;
        }
      }
      return true;
    }
  },
);
