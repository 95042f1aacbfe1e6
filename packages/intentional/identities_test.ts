import { parameters } from "@gradus/core";
import { scaleByRms, tdLambda } from "@gradus/first-order";
import {
  givenDirection,
  intentionalChange,
  intentionalPg,
  intentionalQ,
  intentionalTd,
  obgd,
} from "@gradus/intentional";
import { Rng } from "@gradus/kernels";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice } from "@gradus/test-support/devices";
import { assert, assertGreater, assertLess, assertLessOrEqual } from "@std/assert";

const device = await sharedDevice("cpu-f64");
const rng = new Rng(1);
const normals = () => Array.from({ length: 6 }, () => rng.normal());
const STREAM = Array.from(
  { length: 12 },
  (_, t) => ({ g: normals(), delta: 3 * rng.normal(), reset: t === 7 }),
);

const dot = (a, b) => a.reduce((sum, x, i) => sum + x * b[i], 0);
const times = (values, factor) => values.map((x) => x * factor);

/** The change of the weights at each step of `stream`. */
function changes(method, stream = STREAM, sizes = [6]) {
  using params = parameters(device, Object.fromEntries(sizes.map((size, i) => [`w${i}`, [size]])));
  using optimizer = method.init(params);
  using grads = params.zerosLike();
  return stream.map(({ g, ...needs }) => {
    const before = params.flat.readSync();
    grads.flat.write(g);
    optimizer.step(grads, needs);
    return [...params.flat.readSync()].map((w, i) => w - before[i]);
  });
}

/** How far a linear output moves at each step. */
const moves = (method, stream = STREAM) =>
  changes(method, stream).map((change, t) => dot(change, stream[t].g));

Deno.test("intentionalTd() at λ = 0 moves a linear value by ηδ, with or without ρ", () => {
  for (const rmsprop of [true, false]) {
    assertClose(moves(intentionalTd({ lambda: 0, rmsprop })), STREAM.map(({ delta }) => 0.5 * delta), 1e-12);
  }
});

Deno.test("intentionalTd() at λ = 0 without ρ is normalised LMS", () => {
  const expected = STREAM.map(({ g, delta }) => times(g, 0.5 * delta / dot(g, g)));
  assertClose(changes(intentionalTd({ lambda: 0, rmsprop: false })), expected, 1e-12);
});

Deno.test("the first step moves a value by ηδ and a log-probability by η·sign(δ), at the default η", () => {
  const [{ delta }] = STREAM;
  const first = [intentionalTd, intentionalQ, intentionalPg].map((create) => moves(create())[0]);
  assertClose(first, [0.5 * delta, 0.25 * delta, 0.05 * Math.sign(delta)], 1e-12);
});

Deno.test("intentionalTd() on one gradient moves the value by ηδ at every step, for any λ", () => {
  const stream = STREAM.map(({ delta }) => ({ g: STREAM[0].g, delta }));
  for (const lambda of [0.3, 0.8, 1]) {
    assertClose(moves(intentionalTd({ lambda }), stream), stream.map(({ delta }) => 0.5 * delta), 1e-10);
  }
});

Deno.test("scaling the gradients divides the steps by as much", () => {
  const scaled = STREAM.map((step) => ({ ...step, g: times(step.g, 1000) }));
  for (const create of [intentionalTd, intentionalPg]) {
    const method = create({ eps: 1e-30 });
    assertClose(changes(method, scaled).map((change) => times(change, 1000)), changes(method), 1e-12);
  }
});

Deno.test("scaling δ scales TD's steps and leaves PG's alone, clipped or not", () => {
  const scaled = STREAM.map((step) => ({ ...step, delta: step.delta * 1000 }));
  for (const clipMult of [20, 0.9]) {
    const [td, pg] = [intentionalTd({ clipMult }), intentionalPg({ clipMult })];
    assertClose(changes(td, scaled).map((change) => times(change, 1e-3)), changes(td), 1e-12);
    assertClose(changes(pg, scaled), changes(pg), 1e-12);
  }
});

Deno.test("splitting a tensor changes nothing", () => {
  for (const method of [intentionalTd(), intentionalPg(), obgd()]) {
    assertClose(changes(method, STREAM, [2, 4]), changes(method), 1e-12);
  }
});

Deno.test("intentionalTd() clips nothing in 400 steps, and does clip after", () => {
  const [{ g }] = STREAM;
  function moveAfter(calm) {
    const stream = [...Array(calm).fill({ g, delta: 0 }), { g, delta: 2 }];
    return moves(intentionalTd({ lambda: 0 }), stream).at(-1);
  }
  assertClose(moveAfter(399), 1, 1e-12);
  assertLess(moveAfter(1000), 0.7);
});

Deno.test("intentionalTd() follows schedules of η and λ", () => {
  const method = intentionalTd({ eta: (call) => 1 / (1 + call), lambda: () => 0 });
  assertClose(moves(method), STREAM.map(({ delta }, t) => delta / (1 + t)), 1e-12);
});

Deno.test("obgd() with κ = 0 is TD(λ)", () => {
  assertClose(changes(obgd({ lr: 0.1, kappa: 0 })), changes(tdLambda({ lr: 0.1 })), 1e-12);
});

Deno.test("obgd() never steps further than 1/κ, and reaches it", () => {
  const lengths = changes(obgd({ kappa: 3 })).map((change) => dot(change, change.map(Math.sign)));
  assertLessOrEqual(Math.max(...lengths), 1 / 3 + 1e-12);
  assertGreater(Math.max(...lengths), 1 / 3 - 1e-12);
});

const INTENDED = STREAM.map(({ g, delta }) => ({ g, change: delta, direction: { w0: normals() } }));

Deno.test("intentionalChange() moves a linear output by the change, along any direction", () => {
  for (const along of [undefined, scaleByRms(), givenDirection()]) {
    assertClose(moves(intentionalChange({ along }), INTENDED), INTENDED.map(({ change }) => change), 1e-10);
  }
  const [step] = changes(intentionalChange({ along: givenDirection() }), INTENDED),
    d = INTENDED[0].direction.w0;
  assertClose(step, times(d, step[0] / d[0]), 1e-12);
});

Deno.test("intentionalChange() when cautious falls short by the cosine, and never goes the wrong way", () => {
  const cosines = INTENDED.map(({ g, direction: { w0: d } }) => dot(g, d) / Math.sqrt(dot(g, g) * dot(d, d)));
  assert(cosines.some((cosine) => cosine < 0));
  assertClose(
    moves(intentionalChange({ along: givenDirection(), cautious: true }), INTENDED),
    INTENDED.map(({ change }, t) => change * Math.abs(cosines[t])),
    1e-12,
  );
});
