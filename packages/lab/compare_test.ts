import { sgd, tdLambda } from "@gradus/first-order";
import { compare, executeRun, functionProblem, sweep } from "@gradus/lab";
import {
  assert,
  assertAlmostEquals,
  assertEquals,
  assertFalse,
  assertRejects,
  assertStringIncludes,
} from "@std/assert";
import { searchRate } from "./_search.ts";
import experiment, { plainSgd, valley } from "./_test_experiment.ts";
import { temporaryFolder } from "./_test_folder.ts";
import { estimate } from "./summary.ts";

const QUICK = { steps: 20, seeds: 2, measurements: 4, progress: false };
const local = { ...experiment, module: undefined };
const timeless = ({ runs }) =>
  runs.map(({ run, status, curve }) => [run, status, curve.map(({ loss }) => loss)]);
const viaJson = (value) => JSON.parse(JSON.stringify(value));

function counting(limit = Infinity) {
  const executor = {
    started: [],
    async execute(run) {
      if (executor.started.push(run.id) > limit) {
        await new Promise((resolve) => setTimeout(resolve, 1));
        throw new Error("interrupted");
      }
      return viaJson(await executeRun(local, viaJson(run)));
    },
  };
  return executor;
}

Deno.test("sweep() gives the losses of gradient descent, with their mean and interval", async () => {
  const options = { ...QUICK, rates: [0.01], device: "cpu-f64" };
  const [row] = (await sweep({ problem: valley, methods: [plainSgd] }, options)).rows;
  const [first, second] = [1, 2].map((x) => (x * 0.98 ** 20) ** 2 + 10 * 0.8 ** 40);
  assertAlmostEquals(row.loss.mean, (first + second) / 2, 1e-12);
  assertAlmostEquals(row.loss.high - row.loss.mean, 12.706 * (second - first) / 2, 1e-9);
  assertEquals(row.curve.map(({ step }) => step), [0, 5, 10, 15, 20]);
  assert(row.curve[4].seconds.mean > row.curve[1].seconds.mean);
});

Deno.test("estimate() follows Student's t", () => {
  for (const [n, t] of [[3, 4.303], [7, 2.447], [11, 2.228], [31, 2.042]]) {
    const { mean, high } = estimate(Array.from({ length: n }, (_, i) => i));
    assertAlmostEquals((high - mean) / Math.sqrt((n + 1) / 12), t, 1e-3);
  }
  assertEquals(estimate([0.1, 0.1, 0.1]), { mean: 0.1, low: 0.1, high: 0.1 });
});

Deno.test("searchRate() closes in on a rate from either side, in seven runs", async () => {
  for (const best of [1e-5, 2e-4, 1e-3, 5e-3, 0.1, 1]) {
    const tried = new Set();
    const found = await searchRate(
      1e-3,
      3,
      (lr) => (tried.add(lr), Promise.resolve(Math.abs(Math.log(lr / best)))),
    );
    assertEquals(tried.size, 7);
    assert(Math.abs(Math.log10(found / best)) < 0.2, `${found} for ${best}`);
  }
  assertEquals(await searchRate(1, 3, (lr) => Promise.resolve(lr > 1e-3 ? Infinity : -lr)), 1e-3);
});

Deno.test("compare() searches equally, and agrees on this thread, on workers and through JSON", async () => {
  const here = await compare(local, QUICK);
  for (const name of ["plain", "adamw"]) {
    const searched = here.runs.filter(({ run }) => run.method === name && run.search);
    assertEquals(searched.length, 7);
    const best = searched.filter(({ status }) =>
      status === "finished"
    ).sort((a, b) => a.curve[1].loss - b.curve[1].loss)[0];
    assertEquals(
      here.rows.find(({ method }) =>
        method === name
      ).lr,
      best.run.lr,
    );
  }
  assert(here.rows[0].loss.mean < here.rows[1].loss.mean);
  assertEquals(timeless(await compare(experiment, { ...QUICK, workers: 2 })), timeless(here));
  assertEquals(timeless(await compare(experiment, { ...QUICK, executor: counting() })), timeless(here));
});

Deno.test("compare() does not search for a method without a rate", async () => {
  const methods = [{ name: "fixed", lr: null, create: () => sgd({ lr: 0.01 }) }];
  const { rows, runs } = await compare({ problem: valley, methods }, QUICK);
  assertEquals([rows[0].lr, rows[0].status, runs.length], [null, "finished", 2]);
});

Deno.test("sweep() reports runs that diverge or fail, and goes on", async () => {
  const needy = { name: "needy", create: (lr) => tdLambda({ lr }) };
  const results = await sweep({ problem: valley, methods: [needy, plainSgd] }, {
    ...QUICK,
    rates: [0.01, 0.15, 1e3],
  });
  const plain = results.rows.filter(({ method }) => method === "plain");
  assertEquals(plain.map(({ lr, status }) => [lr, status]), [[0.01, "finished"], [0.15, "diverged"], [
    1e3,
    "diverged",
  ]]);
  assertEquals(results.rows[0], plain[0]);
  assertStringIncludes(plain[1].reason, "The loss grew");
  assertStringIncludes(results.rows.find(({ status }) => status === "failed").reason, "delta");
  assertStringIncludes(results.table(), "diverged on 2 of 2 seeds");
  assertFalse(/NaN|undefined|Infinity/.test(results.plot().svg + results.csv("curves")));
});

Deno.test("a report can be made when no run finished", async () => {
  const results = await sweep({ problem: valley, methods: [plainSgd] }, { ...QUICK, rates: [1e3] });
  assertStringIncludes(results.report(), "No run finished");
});

Deno.test("sweep() resumes where it was interrupted, and redoes a damaged run", async () => {
  using folder = temporaryFolder();
  const options = { ...QUICK, rates: [0.01, 1e3], folder: folder.path };
  await assertRejects(() => sweep(local, { ...options, executor: counting(5) }), Error, "interrupted");
  const saved = [...Deno.readDirSync(folder.path)];
  assertEquals(saved.length, 5);
  Deno.writeTextFileSync(`${folder.path}/${saved[0].name}`, '{"version":1,"ru');

  const executor = counting();
  const resumed = await sweep(local, { ...options, executor });
  assertEquals([resumed.resumed, executor.started.length], [4, 4]);
  assertEquals(timeless(resumed), timeless(await sweep(local, { ...options, folder: undefined })));
});

Deno.test("sweep() reuses no run of another problem, method or length", async () => {
  using folder = temporaryFolder();
  const options = { ...QUICK, seeds: 1, rates: [0.01], folder: folder.path };
  const bowl = (k) =>
    functionProblem({ f: ([x]) => ({ loss: k * x * x, gradient: [2 * k * x] }), start: [1] });
  const resumed = async (problem, method, more) =>
    (await sweep({ problem, methods: [method] }, { ...options, ...more })).resumed;
  assertEquals([await resumed(bowl(1), plainSgd), await resumed(bowl(1), plainSgd)], [0, 1]);
  assertEquals(await resumed(bowl(2), plainSgd), 0);
  assertEquals(await resumed(bowl(1), { ...plainSgd, create: (lr) => sgd({ lr, momentum: 0.5 }) }), 0);
  assertEquals(await resumed(bowl(1), plainSgd, { steps: 21 }), 0);
});

Deno.test("executeRun() refuses a malformed run, and one of another experiment", async () => {
  const [{ run }] = (await sweep(local, { ...QUICK, seeds: 1, rates: [0.01] })).runs;
  await assertRejects(() => executeRun(local, { ...run, steps: -1 }), RangeError, '"steps"');
  await assertRejects(() => executeRun(local, { ...run, method: "other" }), RangeError, '"method"');
  const problem = functionProblem({ f: ([x]) => ({ loss: x, gradient: [1] }), start: [0] });
  await assertRejects(() => executeRun({ ...local, problem }, run), RangeError, "differs here");
});

Deno.test("a worker that crashes fails its run and is replaced", async () => {
  const { default: crashing } = await import("./_test_experiment.ts?crash");
  const { rows } = await sweep(crashing, { ...QUICK, seeds: 1, rates: [0.01], workers: 1 });
  assertEquals(rows.map(({ method, status }) => [method, status]), [["plain", "finished"], [
    "crashing",
    "failed",
  ]]);
  assertStringIncludes(rows[1].reason, "out of the blue");
});

Deno.test("compare() explains a module that a worker cannot use", async () => {
  for (const [mode, message] of [["?unguarded", "import.meta.main"], ["?no-export", "default export"]]) {
    await assertRejects(
      () => compare({ ...experiment, module: experiment.module + mode }, { ...QUICK, workers: 1 }),
      Error,
      message,
    );
  }
});

Deno.test("compare() refuses bad experiments and options by name", async () => {
  const cases = [
    [{ methods: ["adamm"] }, {}, 'Cannot find the method "adamm"'],
    [{ methods: ["muon"] }, {}, 'of kind "function"'],
    [{ methods: ["sgd", "SGD"] }, {}, 'two methods are named "sgd"'],
    [{ methods: [sgd()] }, {}, "{ name, create: (lr) => method }"],
    [{ methods: [] }, {}, '"methods"'],
    [{ problem: () => 0 }, {}, '"problem"'],
    [{}, { seeds: 0 }, '"seeds"'],
    [{}, { step: 5 }, 'unknown option "step"'],
    [{}, { workers: 2 }, "import.meta.url"],
  ];
  for (const [changes, options, message] of cases) {
    await assertRejects(() => compare({ ...local, ...changes }, options), Error, message);
  }
});
