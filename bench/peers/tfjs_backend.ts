/** Starts TensorFlow.js's backends under Deno. */
import type * as Core from "@tensorflow/tfjs-core";
import { createRequire } from "node:module";
import type { Backend } from "./contender.ts";

// The WebAssembly backend fails to start when imported, and works when required.
const require = createRequire(import.meta.url);

/** The library. */
export const tf: typeof Core = require("@tensorflow/tfjs-core");

// The worker script assigns to globals that are read-only in Deno.
const WORKER_PRELUDE = `for (const name of ["location", "self"]) {
  Object.defineProperty(globalThis, name, { value: globalThis[name], writable: true });
}
`;

/**
 * Outside browsers the library never picks its threaded build, because it hands its workers their script as a
 * blob. Given files, the same build runs here, so this repeats the library's start-up with files.
 */
async function threadedBackend(): Promise<Core.KernelBackend> {
  const { BackendWasm, getThreadsCount, setThreadsCount } = require("@tensorflow/tfjs-backend-wasm");
  const build = require.resolve("@tensorflow/tfjs-backend-wasm/wasm-out/tfjs-backend-wasm-threaded-simd.js")
    .slice(0, -".js".length);
  const workerScript = Deno.makeTempFileSync({ suffix: ".cjs" });
  const { wasmWorkerContents } = require(`${build}.worker.js`);
  Deno.writeTextFileSync(workerScript, WORKER_PRELUDE + wasmWorkerContents.replaceAll("\n", "\\n"));
  // The build uses at most half the cores that it counts. The other contenders get them all, and so shall it.
  const os = require("node:os");
  const cores = os.cpus();
  os.cpus = () => [...cores, ...cores];
  const wasm = await require(`${build}.js`)({
    mainScriptUrlOrBlob: `${build}.js`,
    wasmBinary: Deno.readFileSync(`${build}.wasm`),
    locateFile: (name: string) => name.endsWith(".worker.js") ? workerScript : `${build}.wasm`,
  });
  Deno.removeSync(workerScript);
  wasm.tfjs = {
    initWithThreadsCount: wasm.cwrap("init_with_threads_count", null, ["number"]),
    getThreadsCount: wasm.cwrap("get_threads_count", "number", []),
    registerTensor: wasm.cwrap("register_tensor", null, ["number", "number", "number"]),
    disposeData: wasm.cwrap("dispose_data", null, ["number"]),
    dispose: wasm.cwrap("dispose", null, []),
  };
  // The build starts 8 workers, and can use no more.
  const threads = Math.min(navigator.hardwareConcurrency, 8);
  setThreadsCount(threads);
  const backend = new BackendWasm(wasm);
  if (threads > 1 && getThreadsCount() < 2) throw new Error("Cannot start TensorFlow.js's threads");
  return backend;
}

/** Selects a backend, and returns a function that waits for its work to end. */
export async function startBackend(backend: Backend): Promise<() => Promise<unknown>> {
  tf.enableProdMode();
  const name = backend === "webgpu" ? "webgpu" : "wasm";
  require(`@tensorflow/tfjs-backend-${name}`);
  if (backend === "wasm-threads") {
    tf.removeBackend("wasm");
    const started = await threadedBackend();
    tf.registerBackend("wasm", () => started);
  }
  if (!await tf.setBackend(name)) throw new Error(`Cannot start TensorFlow.js's ${backend} backend`);
  if (name === "wasm") {
    if (!await tf.env().getAsync("WASM_HAS_SIMD_SUPPORT")) {
      throw new Error("Cannot start TensorFlow.js with SIMD");
    }
    return () => Promise.resolve();
  }
  const gpu = tf.backend() as unknown as {
    commandEncoder?: GPUCommandEncoder;
    queue: GPUQueue;
    endComputePassEncoder(): void;
    submitQueue(): void;
  };
  return () => {
    // The backend holds dispatches back until it has a batch of them.
    if (gpu.commandEncoder) {
      gpu.endComputePassEncoder();
      gpu.submitQueue();
    }
    return gpu.queue.onSubmittedWorkDone();
  };
}
