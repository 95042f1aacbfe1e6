/** The experiment of the command line. Workers import it, and get the table from the main thread. */
import type { Examples, Split } from "@gradus/data";
import { networkOf } from "../_model_file.ts";
import type { Experiment } from "../experiment.ts";
import { modelProblem } from "../model_problem.ts";

export const MODULE: string = import.meta.url;

export interface TableSetup extends Split {
  readonly sizes: readonly number[];
  readonly batchSize: number;
  readonly methods: readonly string[];
}

/** A copy that all workers read without a copy of their own. */
export function shared({ x, ...rest }: Examples): Examples {
  const copy = new Float32Array(new SharedArrayBuffer(x.byteLength));
  copy.set(x);
  return { ...rest, x: copy };
}

export default function tableExperiment({ train, test, sizes, batchSize, methods }: TableSetup): Experiment {
  const loss = train.y instanceof Uint32Array ? "crossEntropy" : "squaredError";
  return { problem: modelProblem({ model: networkOf(sizes), loss, train, test, batchSize }), methods };
}
