// An experiment whose runs a test can follow in a worker's output, and make slow or faulty by their rate.
import { sgd } from "@gradus/first-order";
import { functionProblem } from "@gradus/lab";

function create(lr) {
  if ("WorkerGlobalScope" in globalThis) {
    console.error(`Started ${lr};`);
    const [rate, milliseconds] = Deno.env.get("BLOCKS")?.split(" ").map(Number) ?? [];
    if (lr === rate) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
  }
  return sgd({ lr });
}

export default {
  problem: functionProblem({
    f: ([x, y]) => ({ loss: x * x + 3 * y * y, gradient: [2 * x, 6 * y] }),
    start: [1, 1],
  }),
  methods: [{ name: "descent", create }],
};
