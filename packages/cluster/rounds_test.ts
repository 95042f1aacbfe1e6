import { federate } from "@gradus/admm";
import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import federation from "./_test_federation.ts";
import { pathOf, testOnSite } from "./_test_processes.ts";
import { connect } from "./mod.ts";

const MODULE = "_test_federation.ts";
const rounds = 12;

testOnSite(
  "federate() on a cluster ends with the weights of an undisturbed local run",
  async (site, test) => {
    const expected = await federate(federation, { rounds, threads: 0 });
    await site.redis();
    const steady = site.worker(MODULE, ["--shard", "0,2"], { THREAD_CRASHES_IN: "3" });
    const startSecond = (env) => site.worker(MODULE, ["--shard", "1", "--lock-ms", "1000"], env);
    const doomed = startSecond({ WORKER_HANGS_IN: "5" });
    await using cluster = await connect(site.url);

    await test.step("when a thread crashes, and a worker is killed in mid-round and restarted", async () => {
      const training = federate(federation, { rounds, transport: cluster });
      await Promise.race([doomed.says("Hanging in round 5"), training]);
      await doomed.kill();
      startSecond();
      assertEquals(await training, expected);
      await steady.says("The thread crashed");
    });

    await test.step("when nothing goes wrong, as on Web Workers", async () => {
      assertEquals(await federate(federation, { rounds, transport: cluster }), expected);
      assertEquals(await federate(federation, { rounds, threads: 2 }), expected);
    });

    await test.step("when every round is delivered twice", async () => {
      async function exchange(request, workers) {
        const first = await cluster.exchange(request, workers);
        assertEquals(await cluster.exchange(request, workers), first);
        return first.reverse();
      }
      assertEquals(await federate(federation, { rounds, transport: { exchange } }), expected);
    });

    await test.step("when the server is killed after its workers have answered, and restarted", async () => {
      const checkpoint = `${site.folder}/server.safetensors`;
      const server = site.script(pathOf(MODULE), [checkpoint], { SERVER_HANGS_IN: "7" });
      await (await server.says("Hanging in round 7")).kill();
      const done = [];
      const onRound = ({ round }) => done.push(round);
      assertEquals(await federate(federation, { rounds, transport: cluster, checkpoint, onRound }), expected);
      assertEquals(done, [7, 8, 9, 10, 11, 12]);
    });

    await test.step("and refuses workers that were started with other settings", async () => {
      const changed = { ...federation, shares: [1, 1, 1] };
      await assertRejects(
        () => federate(changed, { rounds, transport: cluster }),
        Error,
        "restart the worker",
      );
    });

    await test.step("and names a shard whose worker has stopped", async () => {
      assertEquals(await steady.kill("SIGTERM"), 0);
      await using impatient = await connect(site.url, { timeoutMs: 1500 });
      const error = await assertRejects(() => federate(federation, { rounds, transport: impatient }));
      assertMatch(error.message, /no worker has been heard from in 1.5 s.*--shard [02]$/);
    });
  },
);
