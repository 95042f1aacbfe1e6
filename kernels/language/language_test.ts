import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assert, assertAlmostEquals, assertEquals, assertRejects, assertThrows } from "@std/assert";
// deno-fmt-ignore
import { arange, concat, constant, eye, feed, hostCall, iterate, NEWTON_SCHULZ, newtonSchulz, oneHot, Random, Rng, scatterAdd, svd, topK, uniform, when, zeros } from "../mod.ts";

Deno.test("shape errors give the rule and the shapes", () => {
  const x = zeros([2, 3]);
  assertThrows(() => x.add(zeros([4])), TypeError, "[2, 3] and [4] do not broadcast");
  assertThrows(() => x.matmul(x), TypeError, "[2, 3] by [2, 3]");
  assertThrows(() => x.reshape([4, -1]), TypeError, "[2, 3] to [4, -1]");
  assertThrows(() => x.sum(2), RangeError, "no axis 2");
  assertThrows(() => x.slice(1, 2, 4), RangeError, "end ≤ 3");
  assertThrows(() => concat([x, zeros([2, 2])]), TypeError, "[2, 2] does not fit");
  assertThrows(() => x.add(arange(3, "u32")), TypeError, "cast()");
  assertThrows(() => x.add([1, 2, 3]), TypeError, "a tensor or a number");
});

testOnDevices("matmul() is right at the edges of its tiles, in every orientation", async (device) => {
  const rng = new Rng(3);
  for (
    const [batch, m, k, n] of [
      [1, 2, 2, 2],
      [1, 7, 5, 9],
      [3, 13, 17, 6],
      [1, 67, 515, 70],
      [1, 270, 3, 131],
      [1, 2, 70_001, 2],
    ]
  ) {
    const [a, b] = [m, n].map((side) => Array.from({ length: batch * side * k }, () => rng.integer(5) - 2));
    const expected = (right: number[], n: number) =>
      Array.from({ length: batch * m * n }, (_, at) => {
        const [item, i, j] = [Math.floor(at / (m * n)), Math.floor(at / n) % m, at % n];
        let sum = 0;
        for (let p = 0; p < k; p++) sum += a[(item * m + i) * k + p] * right[(item * n + j) * k + p];
        return sum;
      });
    using left = device.variable([batch, m, k], a);
    using right = device.variable([batch, n, k], b);
    const [at, bt] = await device.evaluate([left.transpose(), right.transpose()]);
    using leftT = device.variable([batch, k, m], at);
    using rightT = device.variable([batch, k, n], bt);
    const products = [left, leftT.transpose()].flatMap((x) =>
      [right.transpose(), rightT, x.transpose()].map((y) => x.matmul(y))
    );
    const [plain, gram] = [expected(b, n), expected(a, m)];
    assertClose(
      await device.evaluate(products),
      [plain, plain, gram, plain, plain, gram],
      0,
      `${[batch, m, k, n]}`,
    );
  }
});

testOnDevices("sums of more than 65,535 terms are whole, along any axis", async (device) => {
  for (const terms of [200_000, 65_537]) {
    using x = device.variable([terms * 2], new Float32Array(terms * 2).fill(1));
    const [wide, tall] = [x.reshape([2, terms]), x.reshape([terms, 2])];
    const sums = [x.sum(), wide.sum(1), tall.sum(0), wide.matmul(x.slice(0, terms)), scatterAdd(x, x, 2)];
    assertClose(await device.evaluate(sums), [[2 * terms], [terms, terms], [terms, terms], [terms, terms], [
      0,
      2 * terms,
    ]], 0);
  }
});

testOnDevices("tensors of 0, 1 and 257 entries work", async (device) => {
  for (const size of [0, 1, 257]) {
    using x = device.variable([size], new Array(size).fill(2));
    assertClose(await device.evaluate([x.add(1), x.sum(), x.mean()]), [new Array(size).fill(3), [2 * size], [
      size && 2,
    ]], 0);
  }
});

testOnDevices("indexing picks, sorts and adds up in a fixed order", async (device) => {
  using x = device.variable([2, 4], [3, 9, 9, -1, 0, -2, 5, 0]);
  const { values, indices } = topK(x, 3);
  const wild = constant([-5, 99]);
  const results = await device.evaluate([
    values,
    indices,
    x.argmax(),
    x.take(wild, 1),
    scatterAdd(values, indices, 4, 1),
    oneHot(constant([2, 0]), 3),
  ]);
  assertClose(results, [[9, 9, 3, 5, 0, 0], [1, 2, 0, 2, 0, 3], [1, 2], [3, -1, 0, 0], [
    3,
    9,
    9,
    0,
    0,
    0,
    5,
    0,
  ], [0, 0, 1, 1, 0, 0]], 0);
});

testOnDevices("iterate() and when() decide on the device, also inside each other", async (device) => {
  using limit = device.variable([]);
  using out = device.variable([3]);
  const step = constant([1, 2]).mul(limit.sign());
  const [sum, evens] = iterate(
    [zeros([2]), zeros([])],
    { times: 6, while: ([sum]) => sum.max().lt(limit) },
    ([sum, evens], round) => {
      const isEven = round.mul(0.5).floor().eq(round.mul(0.5));
      return [sum.add(step), ...when(isEven, () => [evens.add(sum.sum()).add(1)], [evens])];
    },
  );
  using program = device.compile([out.assign(concat([sum, evens.reshape([1])]))]);
  for (const [bound, expected] of [[100, [6, 12, 21]], [5, [3, 6, 8]], [0, [0, 0, 0]], [1, [1, 2, 1]]]) {
    limit.write([bound]);
    const { readBacks } = device.stats;
    program.run();
    assertEquals(device.stats.readBacks, readBacks);
    assertClose(await out.read(), expected, 0);
  }
});

testOnDevices("hostCall() runs before any write, and only when its branch is taken", async (device) => {
  using x = device.variable([2], [1, 2]);
  let calls = 0;
  const double = () =>
    hostCall("double", [x], [[2]], async ([input], [output]) => {
      if (++calls === 2) throw new Error("No more");
      output.set(await Promise.resolve(input.map((value) => 2 * value)));
    });
  let isWanted = 0;
  using program = device.compile([x.assign(when(uniform(() => isWanted), double, [x])[0].add(1))]);
  await program.runAsync();
  isWanted = 1;
  await program.runAsync();
  await assertRejects(() => program.runAsync(), Error, "No more");
  assertThrows(() => program.run(), TypeError, "use stepAsync");
  assertClose(await x.read(), [5, 7], 0);
});

testOnDevices(
  "uniforms and feeds are read at each run, and arithmetic on uniforms is in float64",
  async (device) => {
    using x = device.variable([2]);
    let beta = 1 - 1e-9;
    using program = device.compile([x.assign(
      feed([2], (target) => target.set([1, beta < 0.6 ? 4 : 2])).mul(
        uniform(() => beta).complement().mul(1e9),
      ),
    )]);
    program.run();
    assertClose(await x.read(), [1, 2], 1e-6);
    beta = 0.5;
    program.run();
    assertClose(await x.read(), [5e8, 2e9], 0);
  },
);

testOnDevices("random numbers are the same on every device, and have the right moments", async (device) => {
  const random = new Random(5).fold("test").fold(arange(4).sum());
  const draws = [
    random.uniform([20_000]),
    random.rademacher([20_000]),
    random.normal([20_000]),
    random.fold(1).categorical(constant([0, Math.log(3)]).broadcastTo([20_000, 2])),
  ];
  const [flat, signs, normal, picks] = await device.evaluate(draws);
  const expected = await (await sharedDevice("cpu-f64")).evaluate(draws.slice(0, 3));
  assertClose([flat, signs], expected.slice(0, 2), 0);
  assertClose(normal, expected[2], 1e-5);
  const moment = (values, power) => values.reduce((sum, x) => sum + x ** power, 0) / values.length;
  assertClose(
    [
      moment(flat, 1),
      moment(flat, 2),
      moment(signs, 1),
      moment(normal, 1),
      moment(normal, 2),
      moment(picks, 1),
    ],
    [1 / 2, 1 / 3, 0, 0, 1, 0.75],
    0.025,
  );
});

Deno.test("Rng gives each seed its own stream, and checks its arguments", () => {
  const [a, b] = [new Rng(0), new Rng(1)];
  let correlation = 0;
  for (let i = 0; i < 20_000; i++) correlation += a.normal() * b.normal() / 20_000;
  assertAlmostEquals(correlation, 0, 0.025);
  assertEquals(a.shuffle([1, 2, 3, 4]).toSorted(), [1, 2, 3, 4]);
  assertThrows(() => new Rng(-1), RangeError, '"seed"');
});

testOnDevices(
  "newtonSchulz() applies its polynomial to the singular values, at any scale",
  async (device) => {
    using x = device.variable([3, 2], [3, 0, 0, 4, 0, 0]);
    const [a, b, c] = NEWTON_SCHULZ.muon[0];
    const [p, q] = [0.6, 0.8].map((s) => a * s + b * s ** 3 + c * s ** 5);
    const inputs = [x, x.mul(1e-12), x.mul(1e20), x.sub(x), x.transpose()];
    const tall = [p, 0, 0, q, 0, 0];
    assertClose(await device.evaluate(newtonSchulz(inputs, { steps: 1 })), [
      tall,
      tall,
      tall,
      tall.map(() => 0),
      [p, 0, 0, 0, q, 0],
    ], 1e-5);
  },
);

Deno.test("newtonSchulz() batches equal shapes, and Polar Express converges", async () => {
  const device = await sharedDevice("cpu-f64");
  const matrices = [1, 2, 3].map((seed) => new Random(seed).normal([8, 8]).mul(0.1).add(eye(8)));
  const results = newtonSchulz(matrices, {
    steps: 8,
    coefficients: NEWTON_SCHULZ.polarExpress,
    margin: 1.01,
  });
  assertClose(await device.evaluate(svd(results[1]).values), new Array(8).fill(1), 1e-13);
  using out = device.variable([24, 8]);
  using program = device.compile([out.assign(concat(results))]);
  assertEquals(program.explain().match(/matmul, 3 of/g)!.length, 24);
  assert(!program.explain().includes("matmul, 1 of"));
});
