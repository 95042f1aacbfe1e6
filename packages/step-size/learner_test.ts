import { loadCheckpoint, RefusedStepError, saveCheckpoint } from "@gradus/core";
import { autostep, idbd, idbdTd, swiftTd, trueOnlineTd } from "@gradus/step-size";
import { assertClose } from "@gradus/test-support/close";
import { keptCheckpoint } from "@gradus/test-support/conformance";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { testWith } from "@gradus/test-support/needs";
import { assert, assertEquals, assertGreater, assertRejects, assertThrows } from "@std/assert";
import { denseRun, dot, feed, SIZE, sparseRun, stateOf, stream, toSparse } from "./_test_streams.ts";

const TD = { gamma: 0.9, lambda: 0.8 };
const [DISCOUNTS, BAD_DISCOUNTS] = [[{ gamma: 0.5 }, { lambda: 0.3 }], [{ gamma: 1.1 }, { lambda: -1 }]];
const SUBJECTS = [{
  create: swiftTd,
  options: { ...TD, alpha0: 0.1, theta: 0.03, eta: 0.5, decay: 0.9 },
  variations: [
    ...DISCOUNTS,
    { alpha0: 0.05 },
    { theta: 0 },
    { eta: Infinity },
    { decay: 1 },
    { alphaMin: 0.1 },
    { onBound: "all" },
    { compat: { preprint: true } },
  ],
  invalid: [...BAD_DISCOUNTS, { alpha0: 0.6 }, { alphaMin: 0.2 }, { theta: -1 }, { decay: 0 }, {
    compat: { eps: 0 },
  }],
}, {
  create: trueOnlineTd,
  options: { ...TD, lr: 0.05 },
  variations: [...DISCOUNTS, { lr: 0.1 }],
  invalid: [...BAD_DISCOUNTS, { lr: 0 }],
}, {
  create: idbdTd,
  options: { ...TD, alpha0: 0.08, theta: 0.3 },
  variations: [...DISCOUNTS, { alpha0: 0.1 }, { theta: 0 }, { base: "td" }, { metaGradient: "full" }, {
    throughBootstrap: true,
  }],
  invalid: [...BAD_DISCOUNTS, { base: "sarsa" }, { metaGradient: "half" }],
}, {
  create: idbd,
  options: { alpha0: 0.05, theta: 0.1 },
  variations: [{ alpha0: 0.1 }, { theta: 0 }],
  invalid: [{ alpha0: 0 }, { theta: NaN }],
}, {
  create: autostep,
  options: { alpha0: 0.3, mu: 0.2, tau: 1 },
  variations: [{ alpha0: 0.1 }, { mu: 0 }, { tau: 1e4 }],
  invalid: [{ alpha0: -1 }, { mu: 2 }, { tau: 0 }],
}];

const samples = stream(24).map((sample, t) => ({ ...sample, terminal: t === 7 || t === 17 }));
const [early, late] = [samples.slice(0, 12), samples.slice(12)];

for (const { create, options, variations, invalid } of SUBJECTS) {
  const { name } = create, method = create(options);

  Deno.test(`${name} is changed by each option, and refuses bad ones`, async () => {
    const device = await sharedDevice("cpu");
    const usual = (await denseRun(method, device, samples)).weights;
    for (const change of variations) {
      const { weights } = await denseRun(create({ ...options, ...change }), device, samples);
      assertGreater(Math.hypot(...weights.map((w, i) => w - usual[i])), 1e-3, JSON.stringify(change));
    }
    for (const change of [...invalid, { noSuchOption: 1 }]) {
      assertThrows(() => create({ ...options, ...change }), Error, "Cannot create");
    }
    assertThrows(() => method.dense(device, 1.5), RangeError, '"size"');
  });

  if (method.sparse) {
    Deno.test(`${name} learns the same from sparse and dense input`, async () => {
      assertClose(
        await sparseRun(method, samples),
        await denseRun(method, await sharedDevice("cpu-f64"), samples),
        1e-11,
      );
    });
  }

  for (const form of method.sparse ? ["dense", "sparse"] : ["dense"]) {
    const encode = form === "dense" ? (x) => x : toSparse;
    const open = async () =>
      form === "dense" ? method.dense(await sharedDevice("cpu"), SIZE) : method.sparse(SIZE);

    Deno.test(`${form} ${name} resumes bit for bit, and from its version 1 checkpoint`, async () => {
      using first = await open();
      using second = await open();
      await feed(first, early, encode);
      const checkpoint = await saveCheckpoint(first);
      const expected = await feed(first, late, encode);
      await feed(second, late, encode);
      loadCheckpoint(checkpoint, second);
      assertEquals(await feed(second, late, encode), expected);
      loadCheckpoint(await keptCheckpoint(import.meta.url, `${name} ${form}`, () => checkpoint), second);
      assertClose(await feed(second, late, encode), expected, 1e-5);
    });

    Deno.test(`${form} ${name} changes nothing on bad input or a prediction, and stops at disposal`, async () => {
      using learner = await open();
      const { weights } = await feed(learner, early, encode);
      const before = await saveCheckpoint(learner);
      const { x } = late[0];
      for (const bad of [NaN, -Infinity, 1e30]) {
        assertThrows(() => learner.step(encode(x.with(4, bad)), 0), RangeError, "feature 4 must be finite");
        assertThrows(() => learner.step(encode(x), bad), RangeError, `got ${bad}`);
        assertThrows(() => learner.write(x.with(4, bad)), RangeError, "weight 4");
        if (learner.endEpisode) assertThrows(() => learner.endEpisode(bad), RangeError, "the reward");
      }
      assertThrows(() => learner.step(encode(x)), TypeError, "got undefined");
      assertThrows(() => learner.step(null, 0), TypeError, "got null");
      assertClose(learner.predict(encode(x)), dot(x, weights), 1e-6);
      assertEquals(await saveCheckpoint(learner), before);
      learner[Symbol.dispose]();
      assertThrows(() => learner.step(encode(x), 0), Error, "disposed");
      await assertRejects(() => learner.read(), Error, "disposed");
    });
  }
}

Deno.test("a sparse learner refuses a duplicate or out-of-range index by name, and nothing changes", async () => {
  for (const method of [swiftTd(), trueOnlineTd(), idbd(), autostep()]) {
    using learner = method.sparse(100);
    learner.step([1, 40], 1);
    const before = await saveCheckpoint(learner);
    assertThrows(() => learner.step([2, 63, 5, 63], 1), RangeError, "index 63 is given twice");
    assertThrows(
      () => learner.step({ indices: [7, 7], values: [0, 1] }, 1),
      RangeError,
      "index 7 is given twice",
    );
    for (const index of [100, -1, 1.5, NaN, 2 ** 32]) {
      assertThrows(() => learner.step([2, index], 1), RangeError, `in [0, 100), got ${index}`);
    }
    assertThrows(() => learner.step({ indices: [1, 2], values: [1] }, 1), TypeError, "as many values");
    assertEquals(await saveCheckpoint(learner), before);
    assertEquals(learner.step([2, 63, 5, 7], 1), 0);
  }
});

Deno.test("a learner refuses another's checkpoint", async () => {
  using first = trueOnlineTd().sparse(SIZE);
  using second = swiftTd().sparse(SIZE);
  const checkpoint = await saveCheckpoint(first);
  assertThrows(() => loadCheckpoint(checkpoint, second), TypeError, "sparse trueOnlineTd");
});

Deno.test("a diverging learner says so, and its state stays finite", async () => {
  const device = await sharedDevice("cpu");
  const wild = stream(500, { scale: 1000 });
  for (
    const method of [
      idbd({ theta: 1 }),
      trueOnlineTd({ lr: 5 }),
      idbdTd({ theta: 1 }),
      swiftTd({ alpha0: 5, eta: Infinity }),
    ]
  ) {
    for (const [learner, encode] of [[method.dense(device, SIZE)], [method.sparse?.(SIZE), toSparse]]) {
      if (!learner) continue;
      using _ = learner;
      await assertRejects(() => feed(learner, wild, encode), RefusedStepError, "is diverging");
      assert(Object.values(await stateOf(learner)).flat().every(Number.isFinite));
    }
  }
});

testOnDevices(
  "a dense learner allocates and compiles nothing once warm, and frees everything",
  async (device) => {
    const { buffers } = device.stats;
    {
      using learner = trueOnlineTd({ lr: 0.5, gamma: 0 }).dense(device, 2);
      await learner.stepAsync([1, 0], 0);
      await learner.predictAsync([1, 0]);
      const { allocations, compilations } = device.stats;
      learner.endEpisode(4);
      assertEquals(await learner.predictAsync([3, 1]), 6);
      assertEquals([device.stats.allocations, device.stats.compilations], [allocations, compilations]);
      await assertRejects(() => learner.stepAsync([1], 0), TypeError, "expected 2 features, got 1");
    }
    assertEquals(device.stats.buffers, buffers);
  },
);

testWith("adapter", "a dense learner on WebGPU refuses a synchronous step before it learns", async () => {
  using learner = idbd().dense(await sharedDevice("webgpu"), 1);
  assertThrows(() => learner.step([1], 1), TypeError, "stepAsync");
  assertEquals([...(await learner.read()).weights], [0]);
});
