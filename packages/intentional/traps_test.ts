import { loadCheckpoint, parameters, RefusedStepError } from "@gradus/core";
import { tdLambda } from "@gradus/first-order";
import {
  adaptiveObgd,
  givenDirection,
  intentionalChange,
  intentionalPg,
  intentionalQ,
  intentionalTd,
  obgd,
} from "@gradus/intentional";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assert, assertEquals, assertNotEquals, assertThrows } from "@std/assert";

const METHODS = [intentionalTd, intentionalQ, intentionalPg, obgd, adaptiveObgd];
const cpu = await sharedDevice("cpu");

const everything = ({ params, state }) =>
  [params.flat, ...Object.values(state)].flatMap((x) => [...x.readSync()]);

testOnDevices("a zero gradient or a zero error makes a zero step", async (device) => {
  for (const create of [intentionalPg, adaptiveObgd]) {
    using params = parameters(device, { w: [2] });
    using optimizer = create().init(params);
    optimizer.step({ w: [0, 0] }, { delta: 0 });
    optimizer.step({ w: [0, 0] }, { delta: 5 });
    optimizer.step({ w: [1, 2] }, { delta: 0 });
    assertClose(await params.read(), { w: [0, 0] }, 0);
  }
});

Deno.test("an error that is not finite is refused before any state changes", () => {
  for (const create of METHODS) {
    using params = parameters(cpu, { w: [2] });
    using optimizer = create().init(params);
    optimizer.step({ w: [1, 2] }, { delta: 1 });
    const before = everything(optimizer);
    for (const delta of [NaN, Infinity, -Infinity]) {
      assertThrows(() => optimizer.step({ w: [1, 0] }, { delta, reset: true }), RefusedStepError, '"delta"');
    }
    assertEquals(everything(optimizer), before);
  }
});

Deno.test("the largest and smallest input that the guard lets through leaves all state finite", () => {
  const methods = [...METHODS.map((create) => create()), intentionalTd({ rmsprop: false, guardBeta: 0.9 })];
  for (const method of methods) {
    using params = parameters(cpu, { w: [2] });
    using optimizer = method.init(params, { onNonFinite: "skip" });
    for (const [g, delta] of [[1e-30, 1e15], [1e-12, 1e15], [1e15, 1e15], [1e15, 1e-30], [1, 1]]) {
      optimizer.step({ w: [g, -g] }, { delta });
      assert(everything(optimizer).every(Number.isFinite), `${method.name} at ${g}, ${delta}`);
    }
  }
});

Deno.test("a reset credits its own step in full, and clears the trace alone", () => {
  for (const create of METHODS) {
    const [kept, cleared] = [false, true].map((reset) => {
      using params = parameters(cpu, { w: [2] });
      using optimizer = create().init(params);
      optimizer.step({ w: [1, 0] }, { delta: 0.1 });
      optimizer.step({ w: [0, 1] }, { delta: 1, reset });
      const { [`${create.name}.z`]: z, ...rest } = optimizer.state;
      return { z: [...z.readSync()], rest: everything({ params, state: rest }) };
    });
    assertEquals(cleared.rest, kept.rest);
    assertEquals(cleared.z, [0, 0]);
    assertNotEquals(kept.z, [0, 0]);
  }
});

Deno.test("intentionalTd() refuses a schedule that brings γλ to 1, with nothing changed", () => {
  using params = parameters(cpu, { w: [1] });
  using optimizer = intentionalTd({ gamma: 1, lambda: (call) => call }).init(params);
  optimizer.step({ w: [1] }, { delta: 1 });
  const before = everything(optimizer);
  assertThrows(() => optimizer.step({ w: [1] }, { delta: 1 }), RangeError, '"gamma" times "lambda"');
  assertEquals(everything(optimizer), before);
});

Deno.test("intentionalChange() stands still where the direction cannot change the output", () => {
  using params = parameters(cpu, { w: [2] });
  using optimizer = intentionalChange({ along: givenDirection() }).init(params);
  optimizer.step({ w: [1, 0] }, { change: 1, direction: { w: [0, 1] } });
  assertClose(params.readSync(), { w: [0, 0] }, 0);
});

Deno.test("step counts stay exact past 2²⁴, through a checkpoint too", async () => {
  for (const create of [...METHODS, tdLambda]) {
    using params = parameters(cpu, { w: [1] });
    using optimizer = create().init(params), resumed = create().init(params);
    optimizer.state.count.write([2 ** 24 - 1]);
    optimizer.checkpointPart().entries.calls.write([2 ** 24 - 1]);
    for (let i = 0; i < 2; i++) optimizer.step({ w: [1] }, { delta: 1 });
    loadCheckpoint(await optimizer.save(), resumed);
    for (let i = 0; i < 2; i++) resumed.step({ w: [1] }, { delta: 1 });
    assertEquals([(await resumed.metrics()).steps, resumed.calls], [2 ** 24 + 3, 2 ** 24 + 3]);
    assert(everything(resumed).every(Number.isFinite));
  }
});
