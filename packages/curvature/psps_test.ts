import { psps, sps, suppliedDiagonal } from "@gradus/curvature";
import { assertClose } from "@gradus/test-support/close";
import { assert, assertEquals, assertGreaterOrEqual, assertLessOrEqual } from "@std/assert";
import { coupled, dot, normals, path, run, separable, times } from "./_test_helpers.ts";

const start = normals(1, 4);
const batches = (params, call) => coupled(4, call, call % 3 === 2 ? 0.01 : 1)(params);
const withDiagonal = (w) => (params, call) => ({ ...batches(params, call), hessDiag: { w } });
const estimator = suppliedDiagonal();

Deno.test("psps() zeroes the linearized loss, which halves one example's residual", async () => {
  for (const { loss, g, move } of await run(psps({ warmSamples: 3 }), start, batches, 5)) {
    assertClose(loss + dot(g, move), 0, 1e-11);
  }
  const x = [1, -20, 0.3, 4];
  const residual = (w) => dot(x, w) - 2;
  const example = ({ w }) => ({
    grads: { w: times(x, residual(w)) },
    loss: residual(w) ** 2 / 2,
    hvp: (v) => ({ w: times(x, dot(x, v.w)) }),
  });
  assertClose(residual((await run(psps(), start, example, 1))[0].w), residual(start) / 2, 1e-12);
});

Deno.test("psps() ignores the preconditioner's scale, and is sps() without one", async () => {
  const along = (method, D) => path(method, start, withDiagonal(D), 5);
  const [D, ones] = [[1, 5, -2, 9], [1, 1, 1, 1]];
  assertClose(await along(psps({ estimator }), times(D, 64)), await along(psps({ estimator }), D), 1e-10);
  assertClose(await along(psps({ estimator, alpha: 10 }), D), await along(sps(), D), 1e-10);
  for (const slack of ["l1", "l2"]) {
    assertClose(await along(psps({ estimator, slack }), ones), await along(sps({ slack }), ones), 1e-12);
  }
});

for (const slack of ["l1", "l2"]) {
  Deno.test(`psps() with the ${slack} slack solves its quadratic program`, async () => {
    const [D, lambda, mu] = [[1, 5, 2, 9], 0.3, 2];
    const steps = await run(psps({ estimator, slack, lambda, mu }), start, withDiagonal(D), 9);
    let last = 0;
    for (const { loss, g, move, lr, q, slack: [s] } of steps) {
      // For a given slack the best move is known, which leaves a search over the slack alone.
      const cost = (t) =>
        Math.max(loss - t, 0) ** 2 / q / 2 +
        (slack === "l1" ? mu * (t - last) ** 2 + lambda * t : (mu * (t - last) ** 2 + lambda * t ** 2) / 2);
      for (const other of [s + 1e-5, Math.max(s - 1e-5, 0)]) assertLessOrEqual(cost(s), cost(other));
      assertClose(dot(times(D, move), move), Math.max(loss - s, 0) ** 2 / q, 1e-10);
      if (lr > 0) assertClose(loss + dot(g, move), s, 1e-11);
      else assertLessOrEqual(loss, s);
      assertGreaterOrEqual(s, 0);
      assertLessOrEqual(lr, loss / q * (1 + 1e-14));
      last = s;
    }
    assert(steps.some(({ lr }) => lr === 0) && steps.some(({ lr }) => lr > 0));
  });

  Deno.test(`psps() loses its ${slack} slack as lambda grows`, async () => {
    assertClose(
      await path(psps({ slack, lambda: 1e14, warmSamples: 3 }), start, batches, 4),
      await path(psps({ warmSamples: 3 }), start, batches, 4),
      1e-8,
    );
  });
}

Deno.test("psps() finds a separable quadratic's diagonal with any probes", async () => {
  assertClose((await run(psps(), [1, 1, 1], separable([3, 0.01, 500]), 1))[0].D, [3, 0.01, 500], 1e-12);
});

Deno.test("sps() stands still at a vanishing gradient or below fStar, and honours maxLr", async () => {
  const once = async (options, g, loss) =>
    (await run(sps(options), [0], () => ({ grads: { w: [g] }, loss }), 1))[0];
  const { w, slack } = await once({ slack: "l2" }, 1e-7, 5);
  assertEquals([w, slack], [[0], [0]]);
  assertEquals((await once({}, 1, -3)).w, [0]);
  assertEquals((await once({ fStar: -5 }, 1, -3)).w, [-2]);
  assertEquals((await once({ maxLr: 2 }, 0.5, 100)).w, [-1]);
});
