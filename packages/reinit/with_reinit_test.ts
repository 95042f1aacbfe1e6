import { parameters, warmup } from "@gradus/core";
import { adam, scheduleFree, sgd } from "@gradus/first-order";
import { fire, shrinkAndPerturb, withReinit } from "@gradus/reinit";
import { assertClose } from "@gradus/test-support/close";
import { testConformance } from "@gradus/test-support/conformance";
import { sharedDevice } from "@gradus/test-support/devices";
import { assertThrows } from "@std/assert";

testConformance(import.meta.url, {
  name: "withReinit",
  create: (options) => withReinit(adam({ lr: 0.1 }), fire({ iterations: 2 }), options),
  tensors: { a: [4, 3], bias: [2] },
  options: { every: 4 },
  variations: [{ every: 3 }, { every: undefined, at: [1] }, { resetOptimizer: false }],
  invalid: [{ every: 1 }, { every: undefined }, { at: [1] }, { every: undefined, at: [-1] }],
});

Deno.test("withReinit() matches apply() and reset() by hand, schedules and averages included", async () => {
  const device = await sharedDevice("cpu-f64");
  const inner = scheduleFree({ lr: warmup({ steps: 3, after: 0.1 }) });
  const specs = { w: { shape: [2, 2], data: [1, 2, 3, 5] } };
  for (const reinitializer of [fire(), shrinkAndPerturb({ fresh: { w: [1, 0, -1, 0] } })]) {
    using wrapped = withReinit(inner, reinitializer, { at: [7, 3] }).init(parameters(device, specs));
    using byHand = inner.init(parameters(device, specs));
    for (let call = 0; call < 10; call++) {
      const grads = { w: [1, 2, 3, 4].map((i) => Math.sin(i * (call + 1))) };
      wrapped.step(grads);
      if (call === 3 || call === 7) {
        await reinitializer.apply(byHand.params);
        byHand.reset();
      } else byHand.step(grads);
      assertClose(wrapped.params.readSync(), byHand.params.readSync(), 1e-13, `call ${call}`);
      assertClose(
        wrapped.evaluationParams().readSync(),
        byHand.evaluationParams().readSync(),
        1e-13,
        `call ${call}`,
      );
    }
  }
});

Deno.test("withReinit() refuses a reinitializer that does not fit before the first step", async () => {
  using params = parameters(await sharedDevice("cpu"), { w: [2, 2] });
  const start = (reinitializer) => () => withReinit(sgd(), reinitializer, { every: 1000 }).init(params);
  assertThrows(start(fire), TypeError, "such as fire()");
  assertThrows(start(fire({ only: "v" })), RangeError, '"v"');
  assertThrows(start(shrinkAndPerturb({ fresh: { w: [1] } })), TypeError, '"w"');
});
