/**
 * The process of one contender in one case: `lane.ts CASE CONTENDER`. A process each keeps heaps, compiled code
 * and thread pools apart. It answers each command on standard input with one line.
 */
import { cpuUsage } from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { print } from "../command_line.ts";
import { CASES, type ContenderName, CONTENDERS } from "./cases.ts";
import { lines } from "./lines.ts";

/** `digest` takes the first steps and writes their outcome to a file. `sample` answers in ms per step. */
export type Command = { do: "digest"; file: string } | { do: "warm-up" } | { do: "sample" };

const CHECKED_STEPS = 3;
const WARM_UP_MS = 600;
// A wait for WebGPU costs about 12 ms in Deno, whatever the work. Long samples keep that under 5%.
const SAMPLE_MS = { cpu: 100, webgpu: 300 };

console.log = console.info = console.error;
const [caseName, contenderName] = Deno.args;
const { device, start } = CASES[caseName];
const { run, digest } = await start(await CONTENDERS[contenderName as ContenderName]());
let stepsPerSample = 1;

async function time(steps: number): Promise<number> {
  const begin = performance.now();
  for (let i = 0; i < steps; i++) {
    const pending = run.step();
    if (pending) await pending;
  }
  await run.finish?.();
  return performance.now() - begin;
}

async function warmUp(): Promise<void> {
  for (let total = 0;;) {
    const ms = await time(stepsPerSample);
    total += ms;
    if (ms < SAMPLE_MS[device]) {
      stepsPerSample = Math.ceil(stepsPerSample * Math.min(4, 1.2 * SAMPLE_MS[device] / ms));
    } else if (total >= WARM_UP_MS) return;
  }
}

/** Waits until no thread of this process is working, so that none takes a core from the next contender. */
async function fallSilent(): Promise<void> {
  const windowMs = 20;
  for (let waited = 0; waited < 10_000; waited += windowMs) {
    const before = cpuUsage();
    await sleep(windowMs);
    const { user, system } = cpuUsage(before);
    if ((user + system) / 1000 < windowMs / 10) return;
  }
  throw new Error("Its threads are still busy 10 s after its last step");
}

async function obey(command: Command): Promise<number> {
  if (command.do === "digest") {
    await time(CHECKED_STEPS);
    await Deno.writeFile(command.file, new Uint8Array((await digest()).buffer));
    return 0;
  }
  if (command.do === "warm-up") return await warmUp().then(() => 0);
  return await time(stepsPerSample) / stepsPerSample;
}

for await (const line of lines(Deno.stdin.readable)) {
  const answer = await obey(JSON.parse(line));
  await fallSilent();
  print(`answer ${answer}`);
}
// The peers' workers would keep the process alive.
Deno.exit(0);
