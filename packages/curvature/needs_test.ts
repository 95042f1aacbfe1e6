import { parameters } from "@gradus/core";
import {
  adaHesScale,
  gaussNewtonBartlett,
  hesScale,
  oasis,
  psps,
  sophia,
  suppliedDiagonal,
} from "@gradus/curvature";
import { createParams, mlp } from "@gradus/nn";
import { sharedDevice } from "@gradus/test-support/devices";
import { assert, assertEquals, assertThrows } from "@std/assert";

const device = await sharedDevice("cpu");

Deno.test("Leaving out a need is a compile error", async () => {
  const args = ["check", "--quiet", import.meta.resolve("./_test_types.ts")];
  const { success, stderr } = await new Deno.Command(Deno.execPath(), { args }).output();
  assert(success, new TextDecoder().decode(stderr));
});

Deno.test("Leaving out a need in JavaScript throws an error that names it, and changes nothing", () => {
  const hvp = (v) => v;
  const cases = [
    [sophia(), {}, 'sophia needs "hvp"'],
    [sophia({ estimator: gaussNewtonBartlett() }), { hvp }, 'sophia needs "sampledGrads"'],
    [adaHesScale({ estimator: suppliedDiagonal() }), {}, 'adaHesScale needs "hessDiag"'],
    [psps(), { hvp }, 'psps needs "loss"'],
    [psps(), { loss: 1 }, 'psps needs "hvp"'],
    [oasis(), { hvp }, 'oasis needs "gradAt"'],
    [oasis({ mode: "lineSearch" }), { hvp, loss: 1 }, 'oasis needs "lossAt"'],
  ];
  for (const [method, needs, message] of cases) {
    using params = parameters(device, { w: [1] });
    using optimizer = method.init(params);
    assertThrows(() => optimizer.step({ w: [1] }, needs), TypeError, message);
    assertEquals([params.readSync().w[0], optimizer.calls], [0, 0]);
  }
});

Deno.test("HesScale without a bound model says so", () => {
  using params = createParams(device, mlp([1, 1], { bias: false }));
  using optimizer = adaHesScale({ estimator: hesScale() }).init(params);
  assertThrows(() => optimizer.step({ "linear1.weight": [1] }), TypeError, "an objective from bindModel()");
});
