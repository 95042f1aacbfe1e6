import { adam, sgd } from "@gradus/first-order";
import { actorCritic } from "@gradus/rl/actor-critic";
import { Box, Discrete } from "@gradus/rl/environments";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice } from "@gradus/test-support/devices";
import { testVectors } from "@gradus/test-support/vectors";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { play, testBatchAgent, weightsOf } from "./_test_agents.ts";
import { replayers } from "./actor_critic_replay.ts";

testVectors(import.meta.url, replayers);

const taskOf = (actionSpace, size = 2) => ({ observationSpace: { size }, actionSpace });
const create = (device, changes) =>
  actorCritic(device, taskOf(new Discrete(3)), { hidden: [4], rolloutLength: 6, lr: 0.05, ...changes });

testBatchAgent(import.meta.url, "actorCritic", create, {
  variations: [
    { lr: 0.1 },
    { damping: 1 },
    { lr: undefined, actor: sgd({ lr: 0.5 }) },
    { critic: sgd({ lr: 0.1 }) },
    { variant: "per-sample" },
    { rolloutLength: 1 },
    { gaeLambda: 0 },
    { normalizeAdvantages: false },
  ],
  invalid: [{ damping: 0 }, { rolloutLength: 0 }, { variant: "ema" }, { actor: adam() }],
});

/** The critic's bias after one step of unit size from V = 10, which is the mean target. */
async function meanTarget(outcomes) {
  const options = {
    hidden: [],
    gamma: 0.5,
    gaeLambda: 1,
    rolloutLength: outcomes.length,
    critic: sgd({ lr: 0.5 }),
  };
  using agent = create(await sharedDevice("cpu"), options);
  agent.critic.params.write({ "linear1.weight": [0, 0], "linear1.bias": [10] });
  for (const outcome of outcomes) {
    agent.act([0, 0]);
    agent.observe({ observation: [0, 0], reward: 1, ...outcome });
  }
  return agent.critic.params.readSync()["linear1.bias"][0];
}

Deno.test("actorCritic bootstraps at a timeout, and not at a terminal", async () => {
  assertEquals(await meanTarget([{ truncated: true }]), 6);
  assertEquals(await meanTarget([{ terminated: true }]), 1);
  assertEquals(await meanTarget([{ terminated: true, truncated: true }]), 1);
});

Deno.test("actorCritic cuts the advantages where an episode was abandoned", async () => {
  assertEquals(await meanTarget([{}, {}]), 5);
  assertEquals(await meanTarget([{ truncated: true }, {}]), 6);
  assertEquals(await meanTarget([{ observation: [5, 5] }, {}]), 6);
});

Deno.test("actorCritic scores a Gaussian action as drawn, summed over its dimensions", async () => {
  const task = taskOf(new Box([-1, -1], [1, 1]), 1);
  const options = { hidden: [], rolloutLength: 3, normalizeAdvantages: false, actor: sgd({ lr: 3 }) };
  using agent = actorCritic(await sharedDevice("cpu-f64"), task, options);
  const unitDeviation = Math.log(Math.E - 1);
  agent.actor.params.write({ "linear1.bias": [0, 0, unitDeviation, unitDeviation] });
  agent.critic.params.write({ "linear1.bias": [0] });
  const [none, all] = [[0, 0, 0], [1, 1, 1]];
  const ends = { nextObservations: none, terminated: all, truncated: none };
  await agent.learn({ observations: none, actions: [3, 0, 1, -1, 9, 9], rewards: [1, 2, 0], ...ends });
  const slope = 1 - 1 / Math.E;
  const expected = [3 + 2, -2, unitDeviation + 8 * slope, unitDeviation - slope];
  assertClose(agent.actor.params.readSync()["linear1.bias"], expected, 1e-6);
});

Deno.test("actorCritic keeps continuous actions within their bounds", async () => {
  const space = new Box([0], [0.1]);
  using agent = actorCritic(await sharedDevice("cpu"), taskOf(space), { hidden: [4], rolloutLength: 6 });
  for (let t = 0; t < 20; t++) assert(space.contains(play(agent, t, t + 1).act([t, 1])));
});

Deno.test("actorCritic.learn refuses a bad rollout and changes nothing", async () => {
  using agent = create(await sharedDevice("cpu"), { rolloutLength: 1 });
  const before = weightsOf(agent);
  const ends = { terminated: [false], truncated: [false] };
  const batch = { observations: [1, 2], actions: [0], rewards: [1], nextObservations: [2, 1], ...ends };
  for (
    const change of [{ actions: [3] }, { rewards: [NaN] }, { truncated: [2] }, { observations: [1] }, {
      done: [],
    }]
  ) {
    await assertRejects(() => agent.learn({ ...batch, ...change }), Error, "Cannot learn");
  }
  assertEquals(weightsOf(agent), before);
});
