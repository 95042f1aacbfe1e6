import { loadCheckpoint, parameters, RefusedStepError, saveCheckpoint } from "@gradus/core";
import { adamw } from "@gradus/first-order";
import { assertClose } from "@gradus/test-support/close";
import { keptCheckpoint } from "@gradus/test-support/conformance";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { AdmmServer, AdmmWorker, nsisa, pisa, sisa } from "./mod.ts";

const SPECS = { w: { shape: [2, 2], data: [1, -2, 0.5, 3] }, b: { shape: [1], data: [1] } };
const METHOD = sisa({ sigma: 3, rho: 2, gamma: 0.9, lambda: 0.25 });
const wave = (round, index = 0) => ({ w: [1, 2, 3, 4].map((i) => Math.sin(i * round + index)), b: [round] });

function setUp(device, { method = METHOD, shares = [1, 2], grads = wave, specs = SPECS } = {}) {
  const server = new AdmmServer(method, parameters(device, specs), { shares });
  const workers = shares.map((_, index) => {
    const params = parameters(device, specs);
    const objective = (round) => ({ grads: grads(round, index, params), loss: index });
    return new AdmmWorker(method, params, { shares, index, objective });
  });
  async function ask() {
    const request = await server.request();
    return await Promise.all(workers.map((worker) => worker.respond(request)));
  }
  async function runTo(round) {
    while (server.round < round) server.aggregate(await ask());
    return await server.params.read();
  }
  return { server, workers, ask, runTo };
}

Deno.test("workers with equal options and gradients equal the one-worker method", async () => {
  const device = await sharedDevice("cpu-f64");
  const options = { sigma: (call) => 3 + call, rho: 2, gamma: 0.9, k0: 2, lambda: 0.25, weightDecay: 0.1 };
  for (const method of [pisa, sisa, nsisa].map((create) => create(options))) {
    using alone = method.init(parameters(device, SPECS));
    for (let round = 1; round <= 5; round++) alone.step(wave(round));
    const several = setUp(device, { method, shares: [1, 2, 4], grads: (round) => wave(round) });
    assertClose(await several.runTo(5), alone.params.readSync(), 1e-12, method.name);
  }
});

Deno.test("uneven shards of least squares reach the pooled ridge solution, with π = −g", async () => {
  const shards = [[[1, 5]], [[2, -4], [1, -3], [3, -7], [0.5, 0], [1, -1]]];
  const slope = (rows, w) => rows.reduce((sum, [a, b]) => sum + a * (a * w - b), 0) / rows.length;
  const { workers, runTo } = setUp(await sharedDevice("cpu-f64"), {
    method: pisa({ sigma: 10, weightDecay: 0.25, lambda: 0.5 }),
    shares: shards.map((rows) => rows.length),
    specs: { w: [1] },
    grads: (_, index, params) => ({ w: [slope(shards[index], params.readSync().w[0])] }),
  });
  const all = shards.flat();
  const ridge = -slope(all, 0) / (slope(all, 1) - slope(all, 0) + 0.75);
  assertClose(await runTo(200), { w: [ridge] }, 1e-9);
  const duals = workers.map(({ state }) => state["pisa.worker.dual"].readSync()[0]);
  assertClose(duals, shards.map((rows) => -slope(rows, ridge) - 0.25 * ridge), 1e-9);
});

Deno.test("rounds that are delivered twice, and replies in any order, change no bit", async () => {
  const device = await sharedDevice("cpu");
  const shares = [1, 2, 4];
  const { server, ask } = setUp(device, { shares });
  for (let round = 0; round < 6; round++) {
    const [first, second] = await Promise.all([ask(), ask()]);
    assertEquals(first, second);
    const turned = [...first.slice(round % 3), ...first.slice(0, round % 3)].reverse();
    assertClose(server.aggregate(structuredClone([...turned, ...second])), 10 / 7, 1e-12);
  }
  assertEquals(await server.params.read(), await setUp(device, { shares }).runTo(6));
});

Deno.test("the server refuses missing, stale and broken replies, and changes nothing", async () => {
  const device = await sharedDevice("cpu");
  const { server, ask, runTo } = setUp(device);
  const old = await ask();
  server.aggregate(old);
  const [a, b] = await ask();
  for (
    const [replies, message] of [
      [[a, a], "worker 1 has not replied"],
      [[a, old[1]], "worker 1 answered round 1"],
      [[a, { ...b, session: 0 }], "another server"],
      [[a, b, { ...b, worker: 2 }], "one of the 2 workers, got 2"],
      [[a, { ...b, y: b.y.with(3, NaN) }], "must be finite, got NaN at entry 3"],
      [[a, { ...b, y: b.y.slice(1) }], "must hold 5 numbers, got 4"],
      [[a, { ...b, sigma: [Infinity] }], '"sigma" of worker 1'],
    ]
  ) assertThrows(() => server.aggregate(replies), RangeError, message);
  assertEquals(await runTo(3), await setUp(device).runTo(3));
});

Deno.test("a worker refuses a round that it has no state for, or another setup; a new server resets it", async () => {
  const device = await sharedDevice("cpu");
  const { server, workers: [used], runTo } = setUp(device);
  await runTo(2);
  const request = await server.request();
  const { server: other, workers: [fresh] } = setUp(device);
  await assertRejects(
    () => fresh.respond(request),
    RangeError,
    "round 3 on worker 0: it holds the state of round 0",
  );
  await assertRejects(() => used.respond({ ...request, round: 1 }), RangeError, "the state of round 2");
  const changed = setUp(device, { method: sisa({ sigma: 4 }) }).server;
  await assertRejects(async () => used.respond(await changed.request()), RangeError, "restart the worker");
  const opening = await other.request();
  assertEquals(await used.respond(opening), await fresh.respond(opening));
});

testOnDevices("a round with a gradient that is not finite can be asked for again", async (device) => {
  let isBroken = false;
  const grads = (round) => ({ ...wave(round), ...isBroken && { b: [NaN] } });
  const { runTo } = setUp(device, { shares: [1], grads });
  await runTo(1);
  isBroken = true;
  await assertRejects(() => runTo(2), RefusedStepError, '"b"');
  isBroken = false;
  assertEquals(await runTo(3), await setUp(device, { shares: [1] }).runTo(3));
});

Deno.test("the halves refuse other methods, bad shares and a σ for the wrong number of workers", async () => {
  const device = await sharedDevice("cpu");
  assertThrows(() => setUp(device, { method: adamw() }), TypeError, 'sisa() or nsisa(), got "adamw"');
  for (const shares of [[], [1, 0], [NaN], 3]) {
    assertThrows(() => setUp(device, { shares }), Error, '"shares"');
  }
  assertThrows(() => setUp(device, { method: pisa({ sigma: [1, 2, 3] }) }), RangeError, "2 workers, got 3");
});

Deno.test("the halves free their memory", async () => {
  const device = await sharedDevice("cpu");
  const { buffers } = device.stats;
  const { server, workers, runTo } = setUp(device);
  await runTo(2);
  for (const half of [server, ...workers, server, ...workers]) half[Symbol.dispose]();
  assertEquals(device.stats.buffers - buffers, 3, "only the three Params stay");
});

Deno.test("a server and its workers resume from their version 1 checkpoints", async () => {
  const device = await sharedDevice("cpu");
  const [saved, resumed] = [setUp(device), setUp(device)];
  await saved.runTo(2);
  for (const [i, name] of ["server", "worker 0", "worker 1"].entries()) {
    const [from, to] = [saved, resumed].map(({ server, workers }) => [server, ...workers][i]);
    loadCheckpoint(await keptCheckpoint(import.meta.url, `sisa ${name}`, () => saveCheckpoint(from)), to);
  }
  assertEquals(resumed.server.round, 2);
  assertClose(await resumed.runTo(5), await saved.runTo(5), 1e-6);
});
