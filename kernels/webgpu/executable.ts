// Turns a plan into dispatches. A run is one submission, unless the host must step in.

import type { Allocation, Executable, Region } from "../backend.ts";
import { showShape, sizeOf } from "../language/shape.ts";
import {
  type Dense,
  flatPasses,
  type LoopPass,
  type Pass,
  type Plan,
  type RoutinePass,
  type Step,
} from "../plan/plan.ts";
import { Workspace } from "../workspace.ts";
import type { WebGpuBackend } from "./backend.ts";
import { scatterAdd, topK } from "./indexing.ts";
import { kernelShaders } from "./kernel.ts";
import { matmulShader } from "./matmul.ts";
import { eigh, orthogonalColumns, qr } from "./orthogonal.ts";
import { type Shader, THREADS } from "./shader.ts";
import { type Stepwise, type StepwiseRoutine, stepwiseShaders } from "./stepwise.ts";
import { cholesky, solveLower, solveUpper } from "./triangular.ts";

const ROUTINES: Readonly<Record<string, StepwiseRoutine>> = {
  scatterAdd,
  topK,
  cholesky,
  solveLower,
  solveUpper,
  qr,
  eigh,
  orthogonalColumns,
};

export interface Dispatch {
  readonly code: string;
  readonly pipeline: GPUComputePipeline;
  readonly bindGroup: GPUBindGroup;
  readonly counts: readonly [number, number];
  /** Where a gate leaves its counts, if the device decides whether it runs. */
  indirect?: { readonly buffer: GPUBuffer; readonly offset: number };
}

/** Dispatches, or something that the host must await between them. */
type Action = Dispatch | { readonly times: number; readonly body: readonly Action[] } | (() => Promise<void>);

function onDevice({ routine, inputs, outputs }: RoutinePass): Stepwise | undefined {
  const shapes = (list: readonly Dense[]) => list.map(({ shape }) => shape);
  return routine.foreign ? undefined : ROUTINES[routine.name](shapes(inputs), shapes(outputs));
}

function hostPassIn(passes: readonly Pass[]): RoutinePass | undefined {
  return flatPasses(passes).find((pass) => pass.kind === "routine" && !onDevice(pass)) as
    | RoutinePass
    | undefined;
}

/** Sets the workgroup counts of a loop's dispatches, to zero if its flag is 0 or the loop around it is shut. */
function gateShader(gate: Region, flag: Region, outer: Region | undefined, count: number): Shader {
  return {
    operands: [{ region: gate, writes: true }, { region: flag }, ...(outer ? [{ region: outer }] : [])],
    words: [count],
    groups: Math.ceil(count / THREADS),
    source: ({ get, put, word }) => ({
      main: `let i = group * ${THREADS}u + thread;
let isOpen = bitcast<f32>(${get(1, "0u")}) != 0.0${outer ? ` && ${get(2, "0u")} != 0u` : ""};
if (i < ${word(0)}) { ${put(0, "4u * i", `select(0u, ${get(0, "4u * i + 3u")}, isOpen)`)} }`,
    }),
  };
}

export function loadOnWebGpu(backend: WebGpuBackend, plan: Plan): Executable {
  const workspace = new Workspace(backend, plan);
  const resolve = workspace.region.bind(workspace);
  const allocations: Allocation[] = [];
  const uniforms: GPUBuffer[] = [];
  const sources: string[] = [];
  let queued: Dispatch[] = [];

  function allocate(size: number): Region {
    allocations.push(backend.allocate(size));
    return { allocation: allocations.at(-1)!, offset: 0, size };
  }
  const regionsOf = (list: readonly Dense[]) =>
    list.map(({ location, shape }) => resolve(location, sizeOf(shape)));

  function flush(): void {
    backend.submit(queued);
    queued = [];
  }

  async function fetch(regions: readonly Region[]): Promise<Float32Array[]> {
    flush();
    backend.stats.readBacks++;
    return (await backend.read(regions)).map((bytes) => new Float32Array(bytes));
  }

  function shadersOf(pass: Step): Shader[] | undefined {
    if (pass.kind === "kernel") return kernelShaders(pass, resolve, backend);
    if (pass.kind === "matmul") return [matmulShader(pass, resolve)];
    const routine = onDevice(pass);
    return routine &&
      stepwiseShaders(
        routine,
        regionsOf(pass.inputs),
        regionsOf(pass.outputs),
        allocate(routine.items * (routine.work ?? 0)),
      );
  }

  function throughHost({ routine, inputs, outputs }: RoutinePass): Action {
    return async () => {
      const targets = regionsOf(outputs);
      const results = targets.map(({ size }) => new Float32Array(size));
      await routine.host(await fetch(regionsOf(inputs)), results);
      targets.forEach((region, i) => backend.write(region, results[i]));
    };
  }

  function loop(
    { times, flag, body: passes }: LoopPass,
    outer?: { region: Region; members: Dispatch[] },
  ): Action[] {
    if (!flag) return [{ times, body: actionsOf(passes, outer) }];
    if (hostPassIn(passes)) {
      const body = actionsOf(passes);
      return [async () => {
        for (let round = 0; round < times && (await fetch([resolve(flag, 1)]))[0][0] !== 0; round++) {
          await perform(body);
        }
      }];
    }
    // An entry is x, y and z, then the x of an open gate. `gate.region` only tells inner loops whether it is open.
    const gate = { region: allocate(4), members: [] as Dispatch[] };
    const body = actionsOf(passes, gate);
    const counts = allocate(4 * gate.members.length);
    backend.write(gate.region, Uint32Array.of(0, 0, 0, 1));
    backend.write(counts, Uint32Array.from(gate.members.flatMap(({ counts: [x, y] }) => [0, y, 1, x])));
    gate.members.forEach((member, i) =>
      member.indirect = { buffer: backend.bufferOf(counts.allocation), offset: 16 * i }
    );
    const setters = [gate.region, counts].map((region) =>
      backend.prepare(gateShader(region, resolve(flag, 1), outer?.region, region.size / 4), uniforms)
    );
    const hasInner = (list: readonly Pass[]): boolean => list.some((pass) => pass.kind === "loop");
    return [{ times, body: [...setters.slice(hasInner(passes) ? 0 : 1), ...body] }];
  }

  function actionsOf(passes: readonly Pass[], gate?: { region: Region; members: Dispatch[] }): Action[] {
    return passes.flatMap((pass): Action[] => {
      if (pass.kind === "loop") return loop(pass, gate);
      const dispatches = shadersOf(pass)?.map((shader) => backend.prepare(shader, uniforms));
      sources.push(dispatches?.[0].code ?? "(on the host)");
      gate?.members.push(...dispatches!);
      return dispatches ?? [throughHost(pass as RoutinePass)];
    });
  }

  /** Queues dispatches, and yields what the host must do in between. */
  function* walk(actions: readonly Action[]): Generator<() => Promise<void>> {
    for (const action of actions) {
      if (typeof action === "function") yield action;
      else if ("pipeline" in action) queued.push(action);
      else for (let round = 0; round < action.times; round++) yield* walk(action.body);
    }
  }

  async function perform(actions: readonly Action[]): Promise<void> {
    for (const onHost of walk(actions)) await onHost();
  }

  function dispose(): void {
    uniforms.forEach((buffer) => buffer.destroy());
    allocations.forEach((allocation) => backend.free(allocation));
    workspace.dispose();
  }

  let actions: Action[];
  try {
    actions = actionsOf(plan.passes);
  } catch (error) {
    dispose();
    throw error;
  }
  const hostPass = hostPassIn(plan.passes);
  function run(): void {
    workspace.upload();
    walk(actions).next();
    flush();
  }
  return {
    asyncReason: hostPass &&
      (hostPass.routine.foreign
        ? `"${hostPass.routine.name}" is a callback, for which WebGPU must be read back`
        : `${hostPass.routine.name} of ${
          showShape(hostPass.inputs[0].shape)
        } is too large for WebGPU and goes through the host`),
    run,
    async runAsync(): Promise<void> {
      if (!hostPass) return run();
      workspace.upload();
      await perform(actions);
      flush();
    },
    sources: () => sources,
    dispose,
  };
}
