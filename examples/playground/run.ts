/// <reference lib="dom" />
/** The page's side of a worker. It asks for one frame at a time, so neither a slow method nor a hidden tab piles up work. */
import type { Frame, Lane, Scene, Setup } from "./scene.ts";

/** Frames come no faster than the pole's own clock, whatever the screen's rate. */
const FRAME_MS = 20;

export class Run {
  readonly #worker = new Worker(new URL("worker.js", document.baseURI), { type: "module" });
  readonly #scene: Scene;
  readonly lanes: readonly Lane<unknown>[];
  #frames = 0;
  #waiting = true;
  #paused = false;
  #askedAt = 0;

  constructor(setup: Setup, scene: Scene, lanes: readonly Lane<unknown>[], onChange: () => void) {
    this.#scene = scene;
    this.lanes = lanes;
    const receive = (frame: Frame): void => {
      frame.forEach((outcome, i) => {
        if ("failure" in outcome) lanes[i].failure = outcome.failure;
        else lanes[i].readings.push(outcome.reading);
      });
      this.#frames++;
      this.#waiting = false;
      this.#ask();
      onChange();
    };
    this.#worker.onmessage = ({ data }) => receive(data);
    this.#worker.onerror = ({ message }) =>
      receive(lanes.map(() => ({ failure: `The worker failed: ${message ?? "it did not load"}` })));
    this.#worker.postMessage(setup);
  }

  get step(): number {
    return Math.max(this.#frames - 1, 0) * this.#scene.stepsPerFrame;
  }

  get state(): "starting" | "running" | "paused" | "finished" {
    if (this.step >= this.#scene.steps || this.lanes.every(({ failure }) => failure)) return "finished";
    return this.#paused ? "paused" : this.#frames === 0 ? "starting" : "running";
  }

  togglePause(): void {
    this.#paused = !this.#paused;
    this.#ask();
  }

  #ask(): void {
    if (this.#waiting || this.state !== "running") return;
    this.#waiting = true;
    setTimeout(() => {
      this.#askedAt = performance.now();
      requestAnimationFrame(() => this.#worker.postMessage(null));
    }, this.#askedAt + FRAME_MS - performance.now());
  }

  stop(): void {
    this.#worker.terminate();
  }
}
