import { loadCheckpoint, saveCheckpoint } from "@gradus/core";
import { constant, topK } from "@gradus/kernels";
import { assertClose } from "@gradus/test-support/close";
import { keptCheckpoint } from "@gradus/test-support/conformance";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assert, assertEquals, assertLess, assertThrows } from "@std/assert";
import { judge, openMask, randomBatch, SHAPE } from "./_test_batches.ts";

const test = (name, body) => Deno.test(name, async () => await body(await sharedDevice("cpu")));
const [first, second] = [randomBatch(1), randomBatch(2)];
const valid = [0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1];
const isFinite = (verdict) =>
  Object.values(verdict).flat().flatMap((x) => x.length ? [...x] : x).every(Number.isFinite);

testOnDevices("capo ignores padding, and rejects a token that is not finite", async (device) => {
  using mask = openMask(device, { topK: 3 });
  const start = await saveCheckpoint(mask);
  async function after(change) {
    loadCheckpoint(start, mask);
    for (let i = 0; i < 2; i++) mask.step({ ...first, valid: valid.map(() => true), ...change });
    const { rejectedShare: _, ...verdict } = await mask.read();
    return [verdict, await device.read(Object.values(mask.state))];
  }
  const padded = await after({ valid });
  assertEquals([...padded[0].accept], valid);
  const poisons = [NaN, Infinity].flatMap((
    x,
  ) => [{ hidden: first.hidden.with(0, x) }, { logits: first.logits.with(4, x) }]);
  for (const poison of [...poisons, { hidden: first.hidden.with(0, 1e30) }]) {
    assertClose(await after(poison), padded, 0);
    assertClose(await after({ ...poison, valid, actions: first.actions.with(0, -100) }), padded, 0);
  }
  const banned = await after({ logits: first.logits.toSpliced(0, 3, -Infinity, -Infinity, -Infinity) });
  assertEquals(banned[0].accepted, 12);
  assert(isFinite(banned[0]));
  using logits = device.variable([60], first.logits.with(4, NaN));
  assertClose(await after({ logits }), padded, 1e-5);
});

test("capo condemns the sequence of a token that is not finite, and does not count empty ones", async (device) => {
  const { accept } = await judge(device, { granularity: "sequence" }, {
    ...first,
    hidden: first.hidden.with(0, NaN),
  });
  assertEquals([...accept], valid.with(1, 0).with(2, 0));
  const half = Object.fromEntries(
    Object.entries(first).map(([name, x]) => [name, x.slice?.(0, x.length / 2) ?? x]),
  );
  const padded = await judge(device, { granularity: "batch" }, {
    ...first,
    valid: valid.map((_, n) => n < 6),
  });
  const alone = await judge(device, { granularity: "batch", sequences: 2 }, half);
  assertClose([padded.mH, padded.mF, padded.state], [alone.mH, alone.mF, alone.state], 1e-6);
});

test("capo stays finite on a batch of one, and on one that is all padding or all rejected", async (device) => {
  for (const granularity of ["token", "sequence", "batch"]) {
    const one = { ...SHAPE, sequences: 1, length: 1, granularity };
    assert(isFinite(await judge(device, one, randomBatch(1, one), randomBatch(2, one))));
    const empty = { ...first, valid: valid.map(() => 0) };
    for (const [batch, rejectedShare] of [[empty, 0], [first, 1]]) {
      const verdict = await judge(device, { granularity, deltaF: 1e-20 }, batch, batch);
      assert(isFinite(verdict) && [verdict.weights, ...verdict.state].every((x) => x.every((y) => y === 0)));
      assertEquals([verdict.accepted, verdict.rejectedShare], [0, rejectedShare]);
    }
  }
});

test("capo gives one verdict on arrays, tensors and picked logits", async (device) => {
  const expected = await judge(device, { topK: 3 }, first, first);
  const traced = Object.fromEntries(
    Object.entries(first).map(([name, x]) => [name, x.length ? constant(x) : x]),
  );
  const { values, indices } = topK(traced.logits.reshape([12, 5]), 3);
  const picked = {
    ...first,
    logits: { ids: await device.evaluate(indices), values: await device.evaluate(values) },
  };
  for (const batch of [traced, picked]) {
    assertClose(await judge(device, { topK: 3 }, batch, batch), expected, 1e-5);
  }
});

test("capo sums a large batch in blocks, and stores no gradient for each token", (device) => {
  const shape = { sequences: 3, length: 667, vocabulary: 600, hiddenSize: 256, topK: 64 };
  const { sequences, length, vocabulary, hiddenSize, topK: k } = shape;
  const tokens = sequences * length;
  // Token n has the ids n, n + 1, …, equal logits, h = n mod 7 throughout, and the first id as its action.
  const idsOf = (n) => Array.from({ length: k }, (_, j) => (n + j) % vocabulary);
  const each = Array.from({ length: tokens }, (_, n) => n);
  const before = device.stats.bytes;
  using mask = openMask(device, shape);
  mask.step({
    hidden: new Float32Array(tokens * hiddenSize).map((_, i) => Math.floor(i / hiddenSize) % 7),
    logits: { ids: each.flatMap(idsOf), values: new Float32Array(tokens * k) },
    actions: each.map((n) => n % vocabulary),
    advantages: [1, 1, 1],
    lr: 0,
  });
  assertLess(device.stats.bytes - before, 4 * tokens * k * hiddenSize / 2);
  const m = mask.state.m.readSync();
  for (const row of [0, 200, 230, 599]) {
    const terms = each.filter((n) => idsOf(n).includes(row)).map((n) =>
      (Number(n % vocabulary === row) - 1 / k) * (n % 7)
    );
    assertClose(10 * m[row * hiddenSize + 9], terms.reduce((a, b) => a + b) / terms.length, 1e-6);
  }
});

test("capo scores without changing its state, and compiles nothing once warm", async (device) => {
  const { buffers } = device.stats;
  const mask = openMask(device);
  mask.step(first);
  const before = await saveCheckpoint(mask);
  mask.score(second);
  const [scored, { compilations, allocations }] = [await mask.read(), device.stats];
  assertEquals(await saveCheckpoint(mask), before);
  mask.step(second);
  assertClose(await mask.read(), scored, 1e-6);
  assertEquals([device.stats.compilations, device.stats.allocations], [compilations, allocations]);
  for (let i = 0; i < 6; i++) mask.score({ ...first, hidden: constant(first.hidden) });
  for (let i = 0; i < 2; i++) mask[Symbol.dispose]();
  assertEquals(device.stats.buffers, buffers);
  assertThrows(() => mask.step(first), Error, "disposed");
});

test("capo resumes from its version 1 checkpoint", async (device) => {
  using fresh = openMask(device);
  using resumed = openMask(device);
  fresh.step(first);
  loadCheckpoint(await keptCheckpoint(import.meta.url, "capo", () => saveCheckpoint(fresh)), resumed);
  for (const mask of [fresh, resumed]) mask.step(second);
  assertClose(await resumed.read(), await fresh.read(), 1e-5);
});

test("capo refuses bad options and batches", (device) => {
  const options = [{ deltaF: undefined }, { deltaH: 0 }, { topK: 6 }, { band: "wide" }, {
    granularity: "group",
  }, { k: 1 }];
  for (const change of options) assertThrows(() => openMask(device, change), Error, "Cannot create CAPO");
  using mask = openMask(device);
  const batches = [
    { lr: NaN },
    { hidden: [1] },
    { logits: undefined },
    { actions: first.actions.with(0, 5) },
    {
      valid: valid.with(0, 2),
    },
    { mask: valid },
  ];
  for (const change of batches) {
    assertThrows(() => mask.step({ ...first, ...change }), Error, "Cannot score the batch");
  }
  assertEquals(mask.calls, 0);
});
