import { parameters } from "@gradus/core";
import { assertClose } from "@gradus/test-support/close";
import type { Replayer } from "@gradus/test-support/vectors";
import { AdmmServer, AdmmWorker, nsisa, pisa, sisa } from "./mod.ts";

function methodOf({ preconditioner, dualLeak, ...options }) {
  if (preconditioner === "second-moment") return sisa(options);
  if (preconditioner === "newton-schulz") return nsisa({ ...options, compat: { dualLeak } });
  return pisa({ ...options, preconditioner });
}

/** The mean of ½(a·w − b)² over the rows of a batch. */
function leastSquares({ A, b }, batch, w) {
  const row = (i) => A.slice(i * w.length, (i + 1) * w.length);
  const dot = (a, x) => a.reduce((sum, value, j) => sum + value * x[j], 0);
  const meanOfRows = (factor) =>
    Array.from(w, (_, j) => batch.reduce((sum, i) => sum + factor(i) * row(i)[j], 0) / batch.length);
  return {
    grads: { w: meanOfRows((i) => dot(row(i), w) - b[i]) },
    hvp: (v) => ({ w: meanOfRows((i) => dot(row(i), v.w)) }),
  };
}

async function dualNorm(worker) {
  const duals = Object.entries(worker.state).filter(([name]) => name.endsWith(".dual"));
  return Math.hypot(...(await Promise.all(duals.map(([, dual]) => dual.read()))).flatMap((x) => [...x]));
}

export const replayers: Replayer[] = [{
  matches: (v) => v.method === "pisa",
  async replay(v, device) {
    const { alpha: shares, ...options } = v.options;
    const method = methodOf(options);
    const specs = Object.fromEntries(v.params.map(({ name, ...spec }) => [name, spec]));
    const all = [undefined, ...shares].map(() => parameters(device, specs));
    using server = new AdmmServer(method, all[0], { shares });
    const workers = all.slice(1).map((params, index) => {
      async function objective(round) {
        const { grads, batch } = v.steps[round - 1].input.workers[index];
        return grads ? { grads } : leastSquares(v.problem.workers[index], batch, (await params.read()).w);
      }
      return new AdmmWorker(method, params, { shares, index, objective });
    });
    try {
      for (const { expect } of v.steps) {
        const request = await server.request();
        const replies = await Promise.all(workers.map((worker) => worker.respond(request)));
        server.aggregate(replies);
        const actual = {
          params: await server.params.read(),
          sigmaMean: replies.reduce((sum, { sigma }, i) => sum + shares[i] * sigma[0], 0),
          dualNorms: await Promise.all(workers.map(dualNorm)),
        };
        assertClose(actual, expect, v.tolerance, `round ${request.round}`);
      }
    } finally {
      for (const owned of [...workers, ...all]) owned[Symbol.dispose]();
    }
  },
}];
