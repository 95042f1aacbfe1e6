import { assert, assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { cpu, Random } from "../mod.ts";

Deno.test("cpu() refuses bad options", async () => {
  await assertRejects(() => cpu({ dtype: "f16" }), RangeError, '"f16"');
  await assertRejects(() => cpu({ threads: 0 }), RangeError, "got 0");
  await assertRejects(() => cpu({ thread: 2 }), TypeError, 'unknown option "thread"');
});

Deno.test("any number of threads gives the same bits", async () => {
  const results = [];
  for (const threads of [1, 2, 3]) {
    using device = await cpu({ threads });
    const x = device.variable([301, 301], await device.evaluate(new Random(1).normal([301, 301])));
    const mixed = x.matmul(x.transpose()).matmul(x).add(x.sum(0)).tanh();
    const program = device.compile([x.assign(mixed.div(mixed.norm()).add(x.sin()))]);
    // Long enough for the workers to start and join in.
    for (let i = 0; i < 120; i++) program.run();
    results.push(x.readSync());
  }
  assert(results[0].every(Number.isFinite));
  assert(results.every((result) => result.every((value, i) => value === results[0][i])));
});

Deno.test("a process with threads needs no permissions, and ends without disposing them", async () => {
  const script = `import { cpu } from "${import.meta.resolve("../mod.ts")}";
    const device = await cpu({ threads: 2 });
    const x = device.variable([512, 512]);
    const program = device.compile([x.assign(x.matmul(x).add(1))]);
    for (let i = 0; i < 30; i++) program.run();
    console.log(device.description);`;
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "--no-prompt", "-"],
    cwd: import.meta.dirname,
    stdin: "piped",
    stdout: "piped",
    signal: AbortSignal.timeout(60_000),
  }).spawn();
  await new Blob([script]).stream().pipeTo(child.stdin);
  const { code, stdout } = await child.output();
  assertEquals(code, 0);
  assertStringIncludes(new TextDecoder().decode(stdout), "2 threads");
});

Deno.test("freed memory is reused and comes back zeroed", async () => {
  using device = await cpu({ threads: 1 });
  const kept = device.variable([2], [1, 2]);
  for (let i = 0; i < 40; i++) {
    // Together these would pass 4 GiB.
    using x = device.variable([2 ** 25]);
    const last = x.view(x.size - 1, []);
    assertEquals(last.readSync()[0], 0);
    last.write([1]);
  }
  assertEquals([...kept.readSync()], [1, 2]);
});

Deno.test("running out of memory is named, and the device goes on", async () => {
  using device = await cpu();
  assertThrows(() => device.variable([2 ** 30]), RangeError, "out of memory");
  assertEquals([...device.variable([1], [7]).readSync()], [7]);
});

Deno.test("what was disposed cannot be used, and can be disposed again", async () => {
  const device = await cpu();
  const [x, y] = [device.variable([1]), device.variable([1])];
  const program = device.compile([x.assign(y)]);
  y[Symbol.dispose]();
  y[Symbol.dispose]();
  assertThrows(() => program.run(), Error, "disposed");
  device[Symbol.dispose]();
  device[Symbol.dispose]();
  assertThrows(() => x.write([1]), Error, "disposed");
  assertThrows(() => device.variable([1]), Error, "disposed");
  assertEquals([device.stats.buffers, device.stats.bytes], [0, 0]);
});

Deno.test("flushSubnormals() ends a decay at zero", async () => {
  using device = await cpu();
  const x = device.variable([1], [1e-36]);
  const program = device.compile([x.assign(x.mul(0.9).flushSubnormals())]);
  for (let i = 0; i < 100; i++) program.run();
  assertEquals(x.readSync()[0], 0);
});

Deno.test("a NaN gets through maxima and minima from either side", async () => {
  using device = await cpu();
  const x = device.variable([9], [1, 2, 3, 4, 5, NaN, 7, 8, 9]);
  const [one, bad] = [x.slice(0, 0, 1), x.slice(0, 5, 6)];
  const results = await device.evaluate([
    x.max(),
    x.min(),
    one.maximum(bad),
    bad.minimum(one),
    bad.maximum(0),
  ]);
  assertEquals(results.map(([value]) => value), [NaN, NaN, NaN, NaN, NaN]);
});
