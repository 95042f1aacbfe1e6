import { parameters, RefusedStepError } from "@gradus/core";
import { assertClose } from "@gradus/test-support/close";
import { testConformance } from "@gradus/test-support/conformance";
import { sharedDevice } from "@gradus/test-support/devices";
import { testVectors } from "@gradus/test-support/vectors";
import { assert, assertEquals, assertThrows } from "@std/assert";
import { replayers } from "./admm_replay.ts";
import { nsisa, pisa, sisa } from "./mod.ts";

testVectors(import.meta.url, replayers);

const SHARED = {
  variations: [
    { sigma: 8 },
    { sigma: (call) => 4 + call },
    { rho: 20 },
    { gamma: 0.6 },
    { k0: 1 },
    {
      growRho: true,
    },
    { weightDecay: 1 },
    { lambda: 1 },
  ],
  invalid: [{ sigma: 0 }, { sigma: [4, 4] }, { sigma: [-1] }, { rho: -1 }, { gamma: 0 }, { gamma: 1.5 }, {
    k0: 0,
  }],
};
const PENALTY = { sigma: 4, rho: 4, gamma: 0.8, k0: 2 };

testConformance(import.meta.url, {
  name: "pisa",
  create: pisa,
  options: { ...PENALTY, preconditioner: "hessian" },
  tensors: { w: [2, 2], b: [2] },
  variations: [...SHARED.variations, { preconditioner: "identity" }],
  invalid: [...SHARED.invalid, { preconditioner: "newton" }],
});

testConformance(import.meta.url, {
  name: "sisa",
  create: sisa,
  options: { ...PENALTY, rho: 10, lambda: 0.1 },
  variations: [...SHARED.variations, { scheme: 1 }, { scheme: 2 }, { beta: 0.1 }, { eta: 0.01 }, { eps: 1 }],
  invalid: [...SHARED.invalid, { scheme: 4 }, { beta: 1 }, { eta: 0 }],
});

testConformance(import.meta.url, {
  name: "nsisa",
  create: nsisa,
  options: { ...PENALTY, weightDecay: 0.2, aux: { sigma: 2, rho: 5 } },
  tensors: { hidden: [4, 2], bias: [4] },
  variations: [
    ...SHARED.variations,
    { momentum: 0.1 },
    { eps: 1 },
    { nesterov: true },
    { shapeScale: true },
    {
      decayAfterNs: true,
    },
    { auxParams: "hidden" },
    { aux: { sigma: 9 } },
  ],
  invalid: [...SHARED.invalid, { momentum: 1 }, { zeroEps: 1 }, { aux: { lambda: 1 } }, {
    compat: { leak: true },
  }],
});

async function start(method, specs = { w: { shape: [2], data: [1, -2] } }) {
  return method.init(parameters(await sharedDevice("cpu-f64"), specs));
}
const flat = (optimizer) => [...optimizer.params.flat.readSync()];
const GRADIENTS = [[1, 2], [-3, 0.5], [0.25, 4], [2, -1]];

Deno.test("with one worker and ρ = 0, every variant of PISA is optimistic gradient descent", async () => {
  for (const create of [pisa, sisa]) {
    using optimizer = await start(create({ sigma: 4, rho: 0 }));
    let [w, previous] = [[1, -2], [0, 0]];
    for (const g of GRADIENTS) {
      optimizer.step({ w: g });
      [w, previous] = [w.map((x, i) => x - (2 * g[i] - previous[i]) / 4), g];
      assertClose(flat(optimizer), w, 1e-12);
    }
  }
});

Deno.test("after each round π + g + ρQδ = 0, with the weight decay in g and in the Hessian", async () => {
  const [sigma, rho, weightDecay] = [3, 2, 0.5];
  const hessianTimes = ([a, b]) => [2 * a + b, a + 3 * b];
  const cases = [
    [pisa({ sigma, rho, weightDecay }), (delta) => delta],
    [
      pisa({ sigma, rho, weightDecay, preconditioner: "hessian" }),
      (delta) => hessianTimes(delta).map((x, i) => x + weightDecay * delta[i]),
    ],
    [
      sisa({ sigma, rho, weightDecay, scheme: 1, eta: 2, eps: 0.1 }),
      (delta, state) =>
        delta.map((x, i) => x * (Math.min(Math.sqrt(state["sisa.n"].readSync()[i]), 2) + 0.1)),
    ],
  ];
  for (const [method, timesQ] of cases) {
    using optimizer = await start(method);
    const dual = () => [...optimizer.state[`${method.name}.dual`].readSync()];
    for (const g of GRADIENTS) {
      const [w, before] = [flat(optimizer), dual()];
      optimizer.step({ w: g }, { hvp: (v) => ({ w: hessianTimes(v.w) }) });
      const product = timesQ(dual().map((x, i) => (x - before[i]) / sigma), optimizer.state);
      assertClose(dual().map((x, i) => x + g[i] + weightDecay * w[i] + rho * product[i]), [0, 0], 1e-12);
    }
  }
});

Deno.test("pisa() refuses a step on which σI + ρQ is indefinite, and a Hessian that is too large", async () => {
  const method = pisa({ sigma: 1, rho: 1, preconditioner: "hessian" });
  using optimizer = await start(method);
  const hvp = ({ w }) => ({ w: [w[0], -5 * w[1]] });
  assertThrows(() => optimizer.step({ w: [1, 1] }, { hvp }), RefusedStepError, "not positive definite");
  assertEquals(flat(optimizer), [1, -2]);
  using large = parameters(optimizer.params.device, { big: [3000] });
  assertThrows(() => method.init(large), RangeError, '3000 in "big"');
});

Deno.test("nsisa() with decayAfterNs adds the decay to r after the test for zeros", async () => {
  const method = nsisa({ sigma: 4, rho: 2, eps: 0, zeroEps: 0.25, weightDecay: 0.5, decayAfterNs: true });
  using optimizer = await start(method, { w: { shape: [1, 2], data: [1, -2] } });
  optimizer.step({ w: [0, 0] });
  assertClose(
    flat(optimizer),
    [1, -2].map((w) => w - 2 * (0.5 * w + 0.25) / (4 + 2 * Math.abs(0.5 * w))),
    1e-12,
  );
});

Deno.test("nsisa() gives SISA, with its own σ and ρ, to vectors and to the head", async () => {
  const rest = { b: [2], out: { shape: [1, 2], role: "head" } };
  using mixed = await start(nsisa({ aux: { sigma: 3, rho: 7 } }), { ...rest, hidden: [2, 1] });
  using plain = await start(sisa({ sigma: 3, rho: 7 }), rest);
  for (const g of GRADIENTS) {
    mixed.step({ b: g, out: g, hidden: g });
    plain.step({ b: g, out: g });
  }
  const { hidden: _, ...others } = mixed.params.readSync();
  assertClose(others, plain.params.readSync(), 1e-12);
});

Deno.test("a σ that grows past every float brings the weights to rest, and leaves no NaN", async () => {
  using params = parameters(await sharedDevice("cpu"), { w: [2] });
  using optimizer = sisa({ gamma: 0.1, growRho: true }).init(params);
  for (let i = 0; i < 400; i++) optimizer.step({ w: GRADIENTS[i % 4] });
  assert([params.flat, ...Object.values(optimizer.state)].every((x) => x.readSync().every(Number.isFinite)));
});
