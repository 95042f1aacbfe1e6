/** The cases, and who takes part in each. */
import { digests } from "./agreement.ts";
import type { Contender, DeviceKind, Problems, Run } from "./contender.ts";
import * as problems from "./problems.ts";

/**
 * Loads each contender. The WebAssembly peers enter twice, because threads speed up their large work and slow
 * down their small work.
 */
export const CONTENDERS = {
  "gradus": async () => (await import("./gradus.ts")).gradus,
  "tfjs-wasm": async () => (await import("./tfjs.ts")).tfjs("wasm"),
  "tfjs-wasm-threads": async () => (await import("./tfjs.ts")).tfjs("wasm-threads"),
  "tfjs-webgpu": async () => (await import("./tfjs.ts")).tfjs("webgpu"),
  "jax-js-wasm": async () => (await import("./jax_js.ts")).jaxJs("wasm"),
  "jax-js-wasm-threads": async () => (await import("./jax_js.ts")).jaxJs("wasm-threads"),
  "jax-js-webgpu": async () => (await import("./jax_js.ts")).jaxJs("webgpu"),
  "ml-matrix": async () => (await import("./ml_matrix.ts")).mlMatrix,
} satisfies Record<string, () => Promise<Contender>>;

/** A key of {@link CONTENDERS}. */
export type ContenderName = keyof typeof CONTENDERS;

/** One problem on one device. */
export interface Case {
  device: DeviceKind;
  peers: ContenderName[];
  /** Sets a contender up. `digest` reads the vector on which contenders must agree. */
  start(contender: Contender): Promise<{ run: Run; digest(): Promise<Float64Array> }>;
}

const ON_CPU: ContenderName[] = ["tfjs-wasm", "tfjs-wasm-threads", "jax-js-wasm", "jax-js-wasm-threads"];
const ON_WEBGPU: ContenderName[] = ["tfjs-webgpu", "jax-js-webgpu"];
const FACTORIZERS: ContenderName[] = ["ml-matrix", "jax-js-wasm"];

function define<Kind extends keyof Problems>(
  kind: Kind,
  build: () => Problems[Kind],
  peers: ContenderName[],
): Case {
  const device = peers === ON_WEBGPU ? "webgpu" : "cpu";
  return {
    device,
    peers,
    async start(contender) {
      const setUp: Contender[Kind] = contender[kind];
      if (!setUp) throw new Error(`It has no side for "${kind}"`);
      const problem = build();
      const run = await setUp(problem, device);
      return { run, digest: async () => digests[kind](problem, await run.result()) };
    },
  };
}

/** Every case, by name. */
export const CASES: Record<string, Case> = {
  "adamw-16k": define("adamw", () => problems.adamw(1, 2 ** 14), ON_CPU),
  "adamw-1m": define("adamw", () => problems.adamw(1, 2 ** 20), ON_CPU),
  "adamw-4m": define("adamw", () => problems.adamw(1, 2 ** 22), ON_CPU),
  "adamw-200x1k": define("adamw", () => problems.adamw(200, 2 ** 10), ON_CPU),
  "matmul-512": define("matmul", () => problems.matmul(512), ON_CPU),
  "muon-512": define("muon", () => problems.muon(512), ON_CPU),
  "train-mlp": define("trainMlp", problems.trainMlp, ON_CPU),
  "streaming-td": define("streamingTd", problems.streamingTd, ON_CPU),
  "eigh-256": define("eigh", () => problems.eigh(256), FACTORIZERS),
  "svd-256": define("svd", () => problems.svd(256), FACTORIZERS),
  "webgpu-adamw-4m": define("adamw", () => problems.adamw(1, 2 ** 22), ON_WEBGPU),
  "webgpu-adamw-200x1k": define("adamw", () => problems.adamw(200, 2 ** 10), ON_WEBGPU),
  "webgpu-matmul-512": define("matmul", () => problems.matmul(512), ON_WEBGPU),
};
