import { adam, sgd } from "@gradus/first-order";
import { daAc } from "@gradus/rl/da-ac";
import { Box, Discrete } from "@gradus/rl/environments";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice } from "@gradus/test-support/devices";
import { testVectors } from "@gradus/test-support/vectors";
import { assert, assertAlmostEquals, assertEquals, assertThrows } from "@std/assert";
import { play, testBatchAgent, weightsOf } from "../actor_critic/_test_agents.ts";
import { replayers } from "./da_ac_replay.ts";

testVectors(import.meta.url, replayers);

const taskOf = (actionSpace, size = 2) => ({ observationSpace: { size }, actionSpace });
const HYBRID = taskOf({ discrete: [new Discrete(3)], continuous: new Box([0], [4]) });
const SMALL = { hidden: [4], lr: 0.05, tau: 0.3, batchSize: 4, bufferSize: 10, warmup: 6 };
const create = (device, changes) => daAc(device, HYBRID, { ...SMALL, ...changes });

testBatchAgent(import.meta.url, "daAc", create, {
  variations: [
    { preset: "classic" },
    { lr: 0.1 },
    { lr: undefined, criticLr: 0.05, actor: sgd({ lr: 0.5 }) },
    { critic: sgd({ lr: 0.1 }) },
    { icl: false },
    { critics: 1 },
    { batchSize: 1 },
    { bufferSize: 2 },
    { warmup: 9, learningStarts: 6 },
    { learningStarts: 0 },
    { updateEvery: 2 },
    { policyDelay: 1 },
    { tau: 1 },
    { targetActor: true },
    { criticInput: "outer" },
    { entropyCoef: 1 },
    [{ entropyCoef: 1 }, { entropyCoef: 1, entropyIn: "reward" }],
    { sigmaMin: [0.001] },
    { sigmaMax: [2] },
  ],
  invalid: [{ preset: "big" }, { tau: 0 }, { batchSize: 0 }, { sigmaMin: [9] }, { sigmaMax: 1 }, {
    actor: adam(),
  }],
});

/** An agent over two arms whose policy is uniform and whose critic reads 10 everywhere. */
async function levelAgent(changes) {
  const options = { hidden: [], critics: 1, gamma: 0.5, batchSize: 1, bufferSize: 1, warmup: 0, ...changes };
  const agent = daAc(await sharedDevice("cpu"), taskOf(new Discrete(2), 1), options);
  agent.actor.params.write({ "linear1.weight": [0, 0], "linear1.bias": [0, 0] });
  agent.critic.params.write({ "q1.linear1.weight": [0, 0, 0], "q1.linear1.bias": [10] });
  return agent;
}

Deno.test("daAc bootstraps at a timeout, and not at a terminal", async () => {
  for (const [end, target] of [[{ truncated: true }, 6], [{ terminated: true }, 1]]) {
    using agent = await levelAgent();
    agent.act([0]);
    agent.observe({ observation: [0], reward: 1, ...end });
    assertEquals((await agent.critic.metrics()).loss, (10 - target) ** 2);
  }
});

Deno.test("daAc adds entropy where it is told to", async () => {
  const played = -(0.25 * Math.log(0.25) + 0.75 * Math.log(0.75));
  const targets = { "actor": 6, "actor-and-target": 6 + Math.LN2, "reward": 6 + 2 * played };
  for (const [entropyIn, target] of Object.entries(targets)) {
    using agent = await levelAgent({ entropyCoef: 2, entropyIn });
    const batch = { observations: [0], distributions: [0.25, 0.75], actions: [1], rewards: [1] };
    const update = await agent.learn({ ...batch, nextObservations: [0], terminated: [false] });
    assertClose(update.targets, [target], 1e-6, entropyIn);
  }
});

Deno.test("daAc's actor step leaves the critics alone", async () => {
  const device = await sharedDevice("cpu");
  using agent = create(device, { critic: sgd({ lr: 0 }) });
  const [actor, critic] = [agent.actor.params.readSync(), agent.critic.params.readSync()];
  play(agent, 0, 12);
  assertEquals(agent.critic.params.readSync(), critic);
  assert(agent.actor.params.readSync()["linear2.bias"].some((w, i) => w !== actor["linear2.bias"][i]));
});

Deno.test("daAc learns nothing during the warm-up", async () => {
  using agent = create(await sharedDevice("cpu"));
  const before = weightsOf(agent);
  assertEquals(weightsOf(play(agent, 0, 5)), before);
  assertEquals(play(agent, 5, 6).critic.calls, 1);
});

Deno.test("daAc finds the best hybrid action", async () => {
  using agent = daAc(await sharedDevice("cpu"), HYBRID, {
    preset: "bandit",
    lr: 0.003,
    batchSize: 32,
    warmup: 300,
  });
  for (let t = 0; t < 1500; t++) {
    const [choice, value] = agent.act([1, 0]);
    agent.observe({
      observation: [1, 0],
      reward: Number(choice === 1) - Math.abs(value - 3),
      terminated: true,
    });
  }
  agent.frozen = true;
  const [choice, value] = agent.act([1, 0]);
  assertEquals(choice, 1);
  assertAlmostEquals(value, 3, 0.3);
});

Deno.test("daAc refuses action spaces that it cannot cover", async () => {
  const device = await sharedDevice("cpu");
  assertThrows(() => daAc(device, taskOf(new Box([0], [Infinity]))), RangeError, "must be bounded");
  assertThrows(() => daAc(device, taskOf([new Discrete(2)])), TypeError, '"actionSpace" must be');
});
