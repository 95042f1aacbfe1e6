import { parameters } from "@gradus/core";
import { constant, eigh, qr } from "@gradus/kernels";
import { adaFd, adaFfd } from "@gradus/sketching/ada-fd";
import { assertClose } from "@gradus/test-support/close";
import { testConformance } from "@gradus/test-support/conformance";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assertEquals, assertGreater, assertLess } from "@std/assert";
import {
  apply,
  asRows,
  minus,
  normals,
  product,
  range,
  scaled,
  shiftedGram,
  transpose,
} from "./_test_problems.ts";

const D = 7;
const VARIANTS = [adaFd, adaFfd].flatMap((create) => ["mirror", "dual"].map((form) => ({ create, form })));
const variations = [{ lr: 0.2 }, { delta: 3 }, { tau: 3 }, { joint: true }];
const invalid = [{ lr: undefined }, { delta: 0 }, { tau: 1 }, { form: "primal" }];
const tensors = { a: [5, 3], b: [3] };

testConformance(import.meta.url, {
  name: "adaFd",
  create: adaFd,
  options: { lr: 0.5, tau: 4 },
  variations: [...variations, { form: "dual" }],
  invalid,
  tensors,
});

testConformance(import.meta.url, {
  name: "adaFfd",
  create: adaFfd,
  options: { lr: 0.5, tau: 2, form: "dual", delta: 1 },
  variations: [...variations, { form: "mirror" }, { spanTolerance: 0.9 }],
  invalid: [...invalid, { spanTolerance: 0 }],
  tensors,
});

async function trajectory(method, gradients) {
  using params = parameters(await sharedDevice("cpu-f64"), { w: [D] });
  using optimizer = method.init(params);
  return gradients.map((w) => (optimizer.step({ w }), [...params.flat.readSync()]));
}

async function spectrum(matrix) {
  const { values, vectors } = eigh(constant(matrix.flat(), [D, D]));
  const [l, u] = await (await sharedDevice("cpu-f64")).evaluate([values, vectors]);
  return { values: [...l], vectors: asRows(u, D) };
}

/** Full-matrix AdaGrad with lr = δ = 1. */
async function fullMatrix(form, gradients) {
  const path = [];
  for (const [t, g] of gradients.entries()) {
    const seen = gradients.slice(0, t + 1);
    const { values, vectors } = await spectrum(shiftedGram(seen));
    const x = form === "dual" ? apply(transpose(seen), range(t + 1).fill(1)) : g;
    const step = apply(
      vectors,
      apply(transpose(vectors), x).map((c, i) => c / (1 + Math.sqrt(Math.max(values[i], 0)))),
    );
    path.push(minus(form === "mirror" && path.at(-1) || range(D).fill(0), step));
  }
  return path;
}

for (const { create, form } of VARIANTS) {
  Deno.test(`${create.name} in ${form} form is full-matrix AdaGrad while the gradients fit its sketch`, async () => {
    const lowRank = product(normals(9, 3), normals(3, D, 2));
    for (const [gradients, tau] of [[lowRank, create === adaFd ? 4 : 2], [normals(9, D), 20]]) {
      const path = await trajectory(create({ lr: 1, delta: 1, form, tau }), gradients);
      assertClose(path, await fullMatrix(form, gradients), 1e-7);
      assertClose(path[0], scaled(gradients[0], -1 / (1 + Math.hypot(...gradients[0]))), 1e-7);
    }
  });

  Deno.test(`${create.name} in ${form} form turns with the gradients, and ignores a scale shared with δ`, async () => {
    const gradients = normals(9, D);
    const basis = qr(constant(normals(D, D, 3).flat(), [D, D])).q;
    const rotation = asRows(await (await sharedDevice("cpu-f64")).evaluate(basis), D);
    const path = await trajectory(create({ lr: 1, delta: 1, form, tau: 3 }), gradients);
    const changed = product(gradients, rotation).map((g) => scaled(g, 50));
    assertClose(
      await trajectory(create({ lr: 1, delta: 50, form, tau: 3 }), changed),
      product(path, rotation),
      1e-7,
    );
  });
}

Deno.test("adaFfd's rank cycles, its basis stays orthonormal in float32, and its error is bounded", async () => {
  using params = parameters(await sharedDevice("cpu"), { w: [D] });
  using optimizer = adaFfd({ lr: 0.1, tau: 3 }).init(params);
  const [gradients, ranks] = [normals(301, D), []];
  let shrunk = 0;
  for (const w of gradients) {
    optimizer.step({ w });
    const { rank, shrink } = await optimizer.metrics();
    ranks.push(rank);
    shrunk += shrink;
  }
  assertEquals(ranks.slice(0, 11), [1, 2, 3, 4, 5, 2, 3, 4, 5, 2, 3]);
  const state = (name) => Object.entries(optimizer.state).find(([key]) => key.includes(name))[1].readSync();
  const [basis, core] = [asRows(state("basis"), D), asRows(state("core"), 6)];
  const identity = range(6).map((i) => range(6).map((j) => Number(i === j && i < ranks.at(-1))));
  assertClose(product(basis, transpose(basis)), identity, 1e-5);
  const sketch = product(transpose(basis), product(core, basis));
  const { values } = await spectrum(shiftedGram(gradients).map((row, i) => minus(row, sketch[i])));
  assertGreater(values.at(-1), 0);
  assertLess(values[0], shrunk);
});

testOnDevices("adaFd keeps weak directions beside one that has grown strong", async (device) => {
  const [strong, weak] = [range(D).fill(200), [1, -1, 0, 0, 0, 0, 0]];
  using params = parameters(device, { w: [D] });
  using optimizer = adaFd({ lr: 1 }).init(params);
  for (let i = 0; i < 40; i++) optimizer.step({ w: strong });
  const before = await params.flat.read();
  optimizer.step({ w: weak });
  assertClose(minus(before, await params.flat.read()), scaled(weak, 1 / (1 + Math.SQRT2)), 1e-2);
});
