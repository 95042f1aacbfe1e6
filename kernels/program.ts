import type { Backend, Executable } from "./backend.ts";
import { describePass, flatPasses, type Plan } from "./plan/plan.ts";

/** Writes that were planned, fused and compiled, ready to be run any number of times. */
export interface Program extends Disposable {
  /** How many passes over memory one run makes, counting a loop's body once. */
  readonly passes: number;
  /** Runs it. On WebGPU this submits the work and returns without waiting. */
  run(): void;
  /** Runs it, waiting for the host wherever the program needs it: a callback, a large factorization. */
  runAsync(): Promise<void>;
  /** The passes in order, each with its generated code. */
  explain(): string;
}

export function loadProgram(backend: Backend, plan: Plan, onDispose: () => void): Program {
  let executable: Executable | undefined = backend.load(plan);
  let running = false;

  function ready(): Executable {
    if (!executable) throw new Error("Cannot run the program: it, or its device, was disposed");
    if (running) throw new Error("Cannot run the program: its last run has not finished; await it first");
    for (const allocation of plan.allocations) {
      if (allocation.freed) throw new Error("Cannot run the program: a variable that it uses was disposed");
    }
    return executable;
  }

  return {
    passes: flatPasses(plan.passes).length,
    run(): void {
      const executable = ready();
      if (executable.asyncReason) {
        throw new TypeError(`Cannot run synchronously: ${executable.asyncReason}; use stepAsync or runAsync`);
      }
      executable.run();
    },
    async runAsync(): Promise<void> {
      const executable = ready();
      running = true;
      try {
        await executable.runAsync();
      } finally {
        running = false;
      }
    },
    explain(): string {
      const sources = ready().sources();
      return flatPasses(plan.passes).map((pass, i) => `pass ${i + 1}: ${describePass(pass)}\n${sources[i]}`)
        .join("\n\n");
    },
    [Symbol.dispose](): void {
      executable?.dispose();
      executable = undefined;
      onDispose();
    },
  };
}
