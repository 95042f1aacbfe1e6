import { executeRun, sweep } from "@gradus/lab";
import { assertEquals, assertRejects } from "@std/assert";
import experiment from "./_test_experiment.ts";
import { testOnSite } from "./_test_processes.ts";
import { connect } from "./mod.ts";

const MODULE = "_test_experiment.ts";

/** The results that the executor gave, by rate, without their times. */
async function sweepOn(executor, rates) {
  const results = [];
  async function execute(run) {
    const result = await executor.execute(run);
    results.push({ ...result, curve: result.curve.map(({ seconds: _, ...point }) => point) });
    return result;
  }
  await sweep(experiment, { rates, steps: 10, seeds: 1, progress: false, executor: { execute } });
  return results.sort((a, b) => a.run.lr - b.run.lr);
}

const here = { execute: (run) => executeRun(experiment, run) };
const startsOf = (worker) => [...worker.output.matchAll(/Started (.*);/g)].map(([, lr]) => Number(lr));

testOnSite("sweep() on a cluster gives the results of a local one", async (site, test) => {
  await site.redis();
  const doomed = site.worker(MODULE, ["--threads", "1", "--lock-ms", "2500"], { BLOCKS: "0.03 1e9" });
  await using cluster = await connect(site.url);
  let worker;

  await test.step("losing and repeating none when a worker is killed", async () => {
    const rates = [0.01, 0.02, 0.03, 0.04, 0.05];
    const results = sweepOn(cluster, rates);
    await Promise.race([doomed.says("Started 0.03;"), results]);
    await doomed.kill();
    worker = site.worker(MODULE, ["--threads", "1", "--lock-ms", "2500"], { BLOCKS: "0.07 4000" });
    assertEquals(await results, await sweepOn(here, rates));
    assertEquals([...startsOf(doomed), ...startsOf(worker)].sort(), [...rates, 0.03].sort());
  });

  await test.step("doing once a run that outlasts its lock and the timeout, though two clients ask", async () => {
    await using impatient = await connect(site.url, { timeoutMs: 3000 });
    const both = await Promise.all([sweepOn(impatient, [0.07]), sweepOn(cluster, [0.07])]);
    assertEquals(both, Array(2).fill(await sweepOn(here, [0.07])));
    assertEquals(startsOf(worker).filter((lr) => lr === 0.07), [0.07]);
  });

  await test.step("and a worker does nothing but the runs of its own module", async () => {
    const [{ run }] = await sweepOn(here, [0.08]);
    await assertRejects(
      () => cluster.execute({ ...run, steps: 11 }),
      Error,
      "the problem or the method differs",
    );
    await assertRejects(
      () => cluster.execute({ ...run, module: "other.ts" }),
      Error,
      'unknown option "module"',
    );
    assertEquals((await cluster.execute(run)).status, "finished");
    assertEquals(worker.output.match(/A job failed/g).length, 2, "a refusal is not retried");
  });
});
