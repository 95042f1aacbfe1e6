import { parameters } from "@gradus/core";
import { levenbergMarquardt, smwGaussNewton } from "@gradus/curvature/smw-gauss-newton";
import { constant, eye, stack } from "@gradus/kernels";
import { createParams, mlp } from "@gradus/nn";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assertEquals, assertThrows } from "@std/assert";
import { bindRandom } from "./_test_networks.ts";

for (const [shape, batchSize] of [["fewer", 3], ["more", 8]]) {
  Deno.test(`levenbergMarquardt with ${shape} rows than parameters steps as smwGaussNewton does`, async () => {
    const device = await sharedDevice("cpu-f64");
    const model = mlp([2, 2, 2], { activation: "tanh" });
    async function after(method) {
      using params = createParams(device, model);
      using objective = bindRandom(model, params, { loss: "halfSquaredError", batchSize });
      const rows = Array.from(
        { length: 2 * batchSize },
        (_, i) => objective.pullback(eye(2 * batchSize).take(constant(i)).reshape([batchSize, 2])),
      );
      const { layout } = params;
      const jacobian = Object.fromEntries(
        layout.tensors.map(({ name }) => [name, stack(rows.map((row) => layout.get(row, name)))]),
      );
      using optimizer = method.init(params);
      for (let i = 0; i < 3; i++) optimizer.step({ ...objective, jacobian });
      return await params.read();
    }
    const options = { tau: 0.01, boost: 2, drop: 0.5, acceptAbove: 0.1 };
    assertClose(
      await after(levenbergMarquardt({ ...options, rowsPerExample: 2 })),
      await after(smwGaussNewton(options)),
      1e-10,
    );
  });
}

testOnDevices("levenbergMarquardt fits a line from plain arrays of changing length", async (device) => {
  using params = parameters(device, { slope: [], offset: [] });
  using optimizer = levenbergMarquardt().init(params);
  for (let i = 0; i < 10; i++) {
    const times = i % 2 === 0 ? [0, 1, 2] : [-1, 0, 1, 3];
    const mean = (term) => times.reduce((sum, t) => sum + term(t), 0) / times.length;
    const residual = ({ slope, offset }, t) => slope[0] * t + offset[0] - (3 * t - 2);
    const lossAt = (w) => mean((t) => residual(w, t) ** 2 / 2);
    const w = await params.read();
    const grads = { slope: [mean((t) => t * residual(w, t))], offset: [mean((t) => residual(w, t))] };
    const jacobian = { slope: times, offset: times.map(() => 1) };
    const { compilations } = device.stats;
    await optimizer.stepAsync(grads, { jacobian, loss: lossAt(w), lossAt });
    if (i >= 2) assertEquals(device.stats.compilations, compilations);
  }
  assertClose(await params.read(), { slope: [3], offset: [-2] }, 1e-5);
});

Deno.test("levenbergMarquardt refuses a Jacobian that does not fit, and changes nothing", async () => {
  using params = parameters(await sharedDevice("cpu"), { a: [2], b: [] });
  using optimizer = levenbergMarquardt().init(params);
  for (
    const [jacobian, message] of [
      [undefined, 'needs "jacobian"'],
      [[1, 2, 3], "expected arrays by tensor name"],
      [{ a: [1, 2, 3], b: [1] }, '"a" takes whole rows of 2 numbers'],
      [{ a: [[1, 2], [3, 4]], b: [1] }, "in one flat array"],
      [{ a: [1, 2, 3, 4], b: [1] }, '"b" takes 2 rows of 1 numbers'],
      [{ a: [1, 2] }, '"b" takes 1 rows'],
      [{ a: [1, 2], b: [1], c: [1] }, 'no tensor "c"'],
      [{ a: [1, NaN], b: [1] }, '"jacobian.a", at entry 1, is not finite'],
    ]
  ) {
    assertThrows(
      () => optimizer.step({ a: [1, 1], b: [1] }, { jacobian, loss: 1, lossAt: () => 0 }),
      Error,
      message,
    );
  }
  assertEquals([...params.flat.readSync()], [0, 0, 0]);
});
