/** What the page, its worker and the three scenes agree on. */
import type { AnyMethod } from "@gradus/core";
import type { Device } from "@gradus/kernels";
import type { RegistryEntry } from "@gradus/lab/registry";
import type { Sheet } from "./canvas.ts";

/** One method at work. It lives in the worker. */
export interface Trial<Reading> {
  /** Takes the steps, which may be none, and measures. */
  advance(steps: number): Promise<Reading>;
}

/** What the page knows of a trial: a reading for each frame, from before the first step. */
export interface Lane<Reading> {
  readonly label: string;
  readonly color: string;
  readonly readings: Reading[];
  failure?: string;
}

/** A whole script but for its methods and device. */
export interface Script {
  readonly imports: string;
  /** Runs once. */
  readonly setup: string;
  /** Runs for each `name` and `method`. */
  readonly trial: string;
}

/** A problem, with the way to train on it and to draw it. */
export interface Scene<Reading = unknown> {
  readonly about: string;
  /** Set if only a CPU device will do: the reason. */
  readonly cpuOnly?: string;
  readonly steps: number;
  readonly stepsPerFrame: number;
  /** The methods that it opens with. */
  readonly opening: readonly string[];
  /** The heading over the figures that `summarize` gives. */
  readonly figure: string;
  readonly script: Script;
  /** The rate that a method starts at, or nothing if the method does not suit the problem. */
  rate(entry: RegistryEntry): number | undefined;
  start(device: Device, method: AnyMethod): Trial<Reading> | Promise<Trial<Reading>>;
  summarize(reading: Reading): string;
  draw(sheet: Sheet, lanes: readonly Lane<Reading>[]): void | Promise<void>;
}

/** A method of the registry, at a rate. */
export interface Pick {
  readonly name: string;
  readonly lr: number;
}

/** All that the user chose. */
export interface Setup {
  readonly scene: string;
  readonly device: "cpu" | "cpu-f64" | "webgpu";
  readonly picks: readonly Pick[];
}

/** The worker's answer to the setup, and to each later message: an outcome for each pick. */
export type Frame = ({ reading: unknown } | { failure: string })[];
