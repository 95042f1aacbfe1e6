import { cpu } from "@gradus/kernels";
import { environmentProblem, functionProblem, modelProblem, train } from "@gradus/lab";
import { findMethod, METHODS } from "@gradus/lab/registry";
import { mlp } from "@gradus/nn";
import { cartPole, streamingQ } from "@gradus/rl";
import { assert, assertEquals, assertNotEquals, assertThrows } from "@std/assert";

const examples = {
  rows: 4,
  cols: 2,
  x: Float32Array.of(0, 1, 1, 0, 1, 2, 2, 1),
  y: Uint32Array.of(0, 1, 0, 1),
};
const PROBLEMS = {
  model: modelProblem({
    model: mlp([2, 3, 2], { activation: "tanh" }),
    loss: "crossEntropy",
    train: examples,
    test: examples,
    batchSize: 4,
  }),
  function: functionProblem({
    f: ([x, y]) => ({ loss: x * x + 3 * y * y, gradient: [2 * x, 6 * y] }),
    start: [1, 1],
  }),
  environment: environmentProblem({
    environment: cartPole,
    agent: (device, environment, options) => streamingQ(device, environment, { ...options, hidden: [] }),
  }),
};

for (const { name, lr, fits, create, code } of METHODS) {
  Deno.test(`${name} works on what it is said to fit, and its code makes the same`, async () => {
    using device = await cpu();
    const source = `${code(lr ?? NaN, 8)}export default method;`.replace(
      /"(@gradus.*?)"/g,
      (_, from) => `"${import.meta.resolve(from)}"`,
    );
    const { default: copy } = await import(`data:text/javascript,${encodeURIComponent(source)}`);
    const run = (kind, method) => train(PROBLEMS[kind], method, { device, steps: 8, measurements: 1 });
    for (const kind of fits) {
      const { status, curve, weights } = await run(kind, create(lr ?? NaN, 8));
      assertEquals(status, "finished");
      if (kind !== "environment") {
        assert(curve[1].loss < curve[0].loss, `${kind}: ${curve[0].loss} to ${curve[1].loss}`);
      }
      if (kind === fits.at(-1) && weights) assertEquals((await run(kind, copy)).weights, weights);
    }
    assertEquals(copy.name, create(lr ?? NaN).name);
    if (lr !== null) assertNotEquals(code(lr), code(lr / 2));
  });
}

Deno.test("findMethod() takes a name or a label in any case, and lists the names otherwise", () => {
  for (const entry of METHODS) {
    assertEquals([findMethod(entry.name.toUpperCase()), findMethod(entry.label)], [entry, entry]);
  }
  assertEquals(findMethod("schedulefree").name, "schedule-free");
  assertThrows(() => findMethod("constructor"), RangeError, "the names are sgd, adam");
});
