/** Does all the training, so that the page stays responsive. The first message is a setup, and each asks for a frame. */
import { RefusedStepError } from "@gradus/core";
import { cpu, webgpu } from "@gradus/kernels";
import { findMethod } from "@gradus/lab/registry";
import type { Frame, Setup, Trial } from "./scene.ts";
import { SCENES } from "./scenes.ts";

const OPEN = { "cpu": () => cpu(), "cpu-f64": () => cpu({ dtype: "f64" }), "webgpu": () => webgpu() };

let trials: Promise<Trial<unknown>>[] = [];
let stepsPerFrame = 0;

function start({ scene, device, picks }: Setup): void {
  stepsPerFrame = SCENES[scene].stepsPerFrame;
  // A device each, because WebGPU reports a refused step to whoever reads from the device next.
  trials = picks.map(async ({ name, lr }) =>
    await SCENES[scene].start(await OPEN[device](), findMethod(name).create(lr, SCENES[scene].steps))
  );
}

async function advance(trial: Promise<Trial<unknown>>, index: number, steps: number): Promise<Frame[number]> {
  const reading = trial.then((started) => started.advance(steps));
  try {
    return { reading: await reading };
  } catch (error) {
    // From now on the trial rejects at once, with the same error.
    trials[index] = reading as Promise<never>;
    if (error instanceof RefusedStepError) return { failure: "It diverged. Try a lower rate." };
    return { failure: error instanceof Error ? error.message : String(error) };
  }
}

const scope = globalThis as unknown as Worker;
scope.onmessage = async ({ data: setup }: MessageEvent<Setup | null>) => {
  if (setup) start(setup);
  scope.postMessage(
    await Promise.all(trials.map((trial, i) => advance(trial, i, setup ? 0 : stepsPerFrame))),
  );
};
