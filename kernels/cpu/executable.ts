// Turns a plan into a list of calls of generated code.

import { type Backend, encode, type Executable, type Region } from "../backend.ts";
import { sizeOf } from "../language/shape.ts";
import type { KernelPass, Location, MatmulPass, Pass, Plan, RoutinePass } from "../plan/plan.ts";
import { Workspace } from "../workspace.ts";
import type { Heap } from "./heap.ts";
import { kernelSource, taskCount } from "./kernel.ts";
import { matmulJob, matmulSource, mirrorSource } from "./matmul.ts";
import type { Job, Pool } from "./threads.ts";
import type { Target } from "./wat.ts";

export interface Compiled extends Pick<Job, "entry" | "code"> {
  readonly source: string;
}

/** What an executable needs of the CPU back end. */
export interface Machine extends Backend {
  readonly heap: Heap;
  readonly pool: Pool;
  readonly target: Target;
  address(region: Region): number;
  floats(region: Region): Float32Array | Float64Array;
  compile(key: string, generate: (target: Target) => string): Compiled;
}

/** A step gives a promise only where a user's callback did. */
type Action = () => void | Promise<void>;

/** Runs actions in order, and stays synchronous for as long as they do. */
function sequence(actions: readonly Action[], from = 0): void | Promise<void> {
  for (let i = from; i < actions.length; i++) {
    const pending = actions[i]();
    if (pending) return pending.then(() => sequence(actions, i + 1));
  }
}

export function loadOnCpu(machine: Machine, plan: Plan): Executable {
  const { heap, pool, stats, target } = machine;
  const workspace = new Workspace(machine, plan);
  const argumentBlocks: number[] = [];
  const sources: string[] = [];
  let mayWait = false;
  let isDisposed = false;

  const address = (location: Location) => machine.address(workspace.region(location, 0));

  /** Views that are kept from run to run, as making one costs about a microsecond. */
  function viewsOf(regions: readonly Region[]): () => readonly (Float32Array | Float64Array)[] {
    let views = regions.map((region) => machine.floats(region));
    // Growing unshared memory empties older views.
    const witness = regions.findIndex(({ size }) => size > 0);
    return () =>
      views[witness]?.length === 0 ? views = regions.map((region) => machine.floats(region)) : views;
  }

  function job({ entry, code }: Compiled, words: Uint32Array, tasks: number, cost: number): Action {
    const args = heap.allocate(words.byteLength);
    argumentBlocks.push(args);
    new Uint32Array(heap.memory.buffer, args, words.length).set(words);
    const described = { entry, code, args, tasks, cost };
    return () => {
      stats.dispatches++;
      pool.run(described);
    };
  }

  function kernel(pass: KernelPass): Action[] {
    const { code, operands, constants, size } = pass;
    const compiled = machine.compile(
      JSON.stringify([code, operands.length]),
      (target) => kernelSource(code, operands.length, target),
    );
    sources.push(compiled.source);
    const words = new Uint32Array(2 * (operands.length + constants.length));
    operands.forEach((operand, i) => words[2 * i] = address(operand));
    constants.forEach(({ value, dtype }, i) => {
      words.set(new Uint32Array(encode([value], dtype, target.width).buffer), 2 * (operands.length + i));
    });
    const work = code.instructions.length - constants.length + code.stores.length + 4;
    return [job(compiled, words, taskCount(pass), size * work * target.width / 40)];
  }

  function matmul(pass: MatmulPass): Action[] {
    const { a, b, c, addend, batch, m, n, k } = pass;
    const bias = addend ? address(addend.location) : 0;
    const { words, tasks } = matmulJob(pass, {
      a: address(a.location),
      b: address(b.location),
      c: address(c),
      bias,
    }, target);
    const compiled = machine.compile("matmul", matmulSource);
    sources.push(compiled.source);
    const product = job(compiled, Uint32Array.from(words), tasks, batch * m * n * k * target.width / 32);
    if (!pass.symmetric) return [product];
    return [
      product,
      job(machine.compile("mirror", mirrorSource), Uint32Array.from(words), batch * m, batch * m * n * 2),
    ];
  }

  function routine({ routine, inputs, outputs }: RoutinePass): Action[] {
    sources.push("(on the host)");
    const [given, targets] = [inputs, outputs].map((list) =>
      viewsOf(list.map(({ location, shape }) => workspace.region(location, sizeOf(shape))))
    );
    if (!routine.foreign) return [() => routine.host(given(), targets())];
    // A user's code gets copies: it may allocate, which can empty views of the device's memory.
    const [copies, results] = [given, targets].map((views) => views().map((view) => view.slice()));
    function keep(): void {
      if (isDisposed) throw new Error("Cannot finish the run: the program was disposed");
      targets().forEach((view, i) => view.set(results[i]));
    }
    return [() => {
      given().forEach((view, i) => copies[i].set(view));
      for (const result of results) result.fill(0);
      const pending = routine.host(copies, results);
      if (!(pending instanceof Promise)) return keep();
      if (mayWait) return pending.then(keep);
      pending.catch(() => {});
      throw new TypeError(
        `Cannot run synchronously: "${routine.name}" returned a promise; use stepAsync or runAsync`,
      );
    }];
  }

  function actionsOf(pass: Pass): Action[] {
    if (pass.kind === "kernel") return kernel(pass);
    if (pass.kind === "matmul") return matmul(pass);
    if (pass.kind === "routine") return routine(pass);
    const body = pass.body.flatMap(actionsOf);
    const flag = pass.flag && viewsOf([workspace.region(pass.flag, 1)]);
    const isOpen = () => !flag || flag()[0][0] !== 0;
    const rounds = (from: number): void | Promise<void> => {
      for (let round = from; round < pass.times && isOpen(); round++) {
        const pending = sequence(body);
        if (pending) return pending.then(() => rounds(round + 1));
      }
    };
    return [() => rounds(0)];
  }

  const actions = plan.passes.flatMap(actionsOf);
  function start(wait: boolean): void | Promise<void> {
    mayWait = wait;
    workspace.upload();
    return sequence(actions);
  }
  return {
    run: () => void start(false),
    runAsync: async () => await start(true),
    sources: () => sources,
    dispose(): void {
      isDisposed = true;
      argumentBlocks.forEach((args) => heap.free(args));
      workspace.dispose();
    },
  };
}
