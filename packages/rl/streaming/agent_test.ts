import { RefusedStepError, saveCheckpoint } from "@gradus/core";
import { method } from "@gradus/core/authoring";
import { tdLambda } from "@gradus/first-order";
import { adaptiveObgd, intentionalTd, obgd } from "@gradus/intentional";
import { mlp } from "@gradus/nn";
import { Box, streamingActorCritic, streamingPredictor, streamingQ } from "@gradus/rl";
import { sharedDevice } from "@gradus/test-support/devices";
import { testWith } from "@gradus/test-support/needs";
import { assert, assertEquals, assertNotEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { AGENTS, CHOICES, DIALS, drive, RAW, stream } from "./_test_agents.ts";

const device = await sharedDevice("cpu");
const weights = (agent) => agent.optimizer.params.flat.readSync();

for (const [name, create] of Object.entries(AGENTS)) {
  Deno.test(`the ${name} refuses bad input with nothing changed, and goes on`, async () => {
    using agent = create(device), undisturbed = create(device);
    drive(agent, 0, 9);
    const { seen, outcome } = stream(9);
    agent.act(seen);
    const before = await saveCheckpoint(agent);
    for (const bad of [NaN, Infinity, -Infinity, 1e200]) {
      assertThrows(() => agent.act([1, bad]), RangeError, '"observation[1]"');
      assertThrows(
        () => agent.observe({ ...outcome, observation: [1, bad] }),
        RangeError,
        '"observation[1]"',
      );
      assertThrows(() => agent.observe({ ...outcome, reward: bad }), RangeError, '"reward"');
    }
    assertThrows(() => agent.act([1]), TypeError, "of length 2");
    assertThrows(() => agent.observe({ ...outcome, terminated: 1 }), TypeError, '"terminated"');
    assertThrows(() => agent.observe(), TypeError, '"outcome"');
    assertEquals(await saveCheckpoint(agent), before);
    agent.observe(outcome);
    assertThrows(() => agent.observe(outcome), Error, "call act first");
    drive(undisturbed, 0, 10);
    assertEquals(await saveCheckpoint(agent), await saveCheckpoint(undisturbed));
  });

  Deno.test(`the ${name}, frozen in mid-episode, learns nothing and then trains on as if it had not been`, async () => {
    using agent = create(device), undisturbed = create(device);
    drive(agent, 0, 10);
    const before = await saveCheckpoint(agent);
    agent.frozen = true;
    assertEquals(drive(agent, 14, 28), drive(agent, 14, 28));
    assertEquals(await saveCheckpoint(agent), before);
    agent.frozen = false;
    assertEquals(
      drive(agent, 10, 20),
      drive(undisturbed, 0, 20).slice(name.startsWith("Gaussian") ? 20 : 10),
    );
  });

  Deno.test(`the ${name} compiles and allocates nothing once warm`, () => {
    using agent = create(device);
    drive(agent, 0, 2);
    const { compilations, allocations } = device.stats;
    drive(agent, 2, 30);
    assertEquals([device.stats.compilations, device.stats.allocations], [compilations, allocations]);
  });
}

Deno.test("finite input that overflows the network is refused, and undone in the normalizers", () => {
  using agent = streamingActorCritic(device, DIALS, { hidden: [], normalizeObservations: false });
  drive(agent, 0, 5);
  agent.act([1, 2]);
  const { rewards, episode, draws } = agent.checkpointPart().entries;
  const state = () => [
    weights(agent),
    rewards.checkpointPart().entries.moments.read().slice(),
    episode.read().slice(),
    draws.read(),
  ];
  const before = state();
  assertThrows(() => agent.observe({ observation: [1e30, 1e30], reward: 1 }), RefusedStepError);
  assertThrows(() => agent.act([1e60, 1e60]), RangeError, "too large");
  assertEquals(state(), before);
});

Deno.test("a step that the actor refuses does not move the critic", () => {
  const actor = method("fussy", (g, step) => (step.require(step.first.not(), "it is too early"), g));
  using agent = streamingActorCritic(device, DIALS, { hidden: [], actor });
  const before = weights(agent);
  const { message } = assertThrows(() => drive(agent, 1, 2), RefusedStepError);
  assertEquals(message, "Cannot observe: it is too early. Nothing was changed");
  assertEquals(weights(agent), before);
});

Deno.test("each observation counts once in the statistics, an episode's first and last too", () => {
  using agent = AGENTS.q(device);
  drive(agent, 0, 14);
  const { observations, rewards } = agent.checkpointPart().entries;
  assertEquals([observations.count, rewards.count], [16, 14]);
  agent.act(stream(13).outcome.observation);
  agent.act(stream(13).outcome.observation);
  assertEquals(observations.count, 17);
});

Deno.test("every option changes what an agent learns", () => {
  function learned(create, options) {
    using agent = create(device, options);
    drive(agent, 0, 16);
    return weights(agent);
  }
  const shared = [
    { gamma: 0.5 },
    { sparsity: 0 },
    { normalizeObservations: false },
    { normalizeRewards: false },
    { smoothing: 0.5 },
    { seed: 1 },
  ];
  const methods = [obgd(), adaptiveObgd(), tdLambda(), intentionalTd()].map((method) => ({ method }));
  for (
    const [create, changes] of [
      [AGENTS.q, [...shared, ...methods, { epsilon: (updates) => updates % 2 }]],
      [AGENTS["softmax actor-critic"], [{ entropyCoef: 1 }, { actor: obgd() }, { critic: obgd() }, {
        timeLimit: 9,
      }]],
    ]
  ) {
    const usual = learned(create, {});
    for (const change of changes) assertNotEquals(learned(create, change), usual, Object.keys(change)[0]);
  }
});

Deno.test("first weights are sparse with one kept in each unit, and differ between actor and critic", () => {
  using agent = streamingActorCritic(device, DIALS, { hidden: [20, 20] });
  const tensors = agent.optimizer.params.readSync();
  const kept = (name) => tensors[name].filter((w) => w !== 0).length;
  assertEquals(["actor.linear1.weight", "actor.linear2.weight", "actor.linear2.bias"].map(kept), [20, 40, 0]);
  assertNotEquals(tensors["actor.linear2.weight"], tensors["critic.linear2.weight"]);
});

Deno.test("an agent trains a network of the caller's", () => {
  using agent = streamingQ(device, CHOICES, { network: (n, m) => mlp([n, 3, m], { names: ["W", "b"] }) });
  const before = weights(agent);
  drive(agent, 0, 3);
  assertEquals(Object.keys(agent.optimizer.params.readSync()), ["q.W1", "q.W2", "q.b1", "q.b2"]);
  assertNotEquals(weights(agent), before);
});

Deno.test("a continuous action is clipped for the task and not for the policy", () => {
  const narrow = { ...DIALS, actionSpace: new Box([-0.01, -0.01], [0.01, 0.01]) };
  using clipped = streamingActorCritic(device, narrow, { hidden: [], ...RAW });
  using free = streamingActorCritic(device, { ...DIALS, actionSpace: new Box([-99, -99], [99, 99]) }, {
    hidden: [],
    ...RAW,
  });
  const out = new Float64Array(2);
  assertStrictEquals(clipped.act([1, 2], out), out);
  assertEquals(out.map(Math.abs), Float64Array.of(0.01, 0.01));
  assert(free.act([1, 2]).every((x) => Math.abs(x) > 0.01));
  clipped.observe({ observation: [0, 0], reward: 1, action: out });
  free.observe({ observation: [0, 0], reward: 1 });
  assertEquals(weights(clipped), weights(free));
  assertThrows(() => clipped.act([1, 2], new Float64Array(1)), TypeError, '"out"');
});

Deno.test("an action outside its space is refused", () => {
  using choices = AGENTS.q(device), dials = AGENTS["Gaussian actor-critic"](device);
  for (const [agent, action] of [[choices, 3], [choices, 0.5], [dials, [0, NaN]]]) {
    agent.act([0, 0]);
    assertThrows(() => agent.observe({ observation: [0, 0], reward: 0, action }), RangeError, '"action');
  }
});

Deno.test("the factories name what is wrong with their arguments, and keep no memory", () => {
  const before = device.stats.buffers;
  const refusing = method("refusing", () => {
    throw new TypeError("Cannot train these tensors");
  });
  for (
    const [create, message] of [
      [() => streamingQ(device, DIALS), "use streamingActorCritic"],
      [() => streamingActorCritic(device, { ...DIALS, actionSpace: 3 }), '"actionSpace"'],
      [() => streamingPredictor(device, 7), '"observationSpace.size"'],
      [() => streamingPredictor(CHOICES), "await cpu()"],
      [() => streamingQ(device, CHOICES, { lr: 1 }), 'unknown option "lr"'],
      [() => streamingQ(device, CHOICES, { method: obgd }), '"method" must be a method'],
      [() => streamingQ(device, CHOICES, { method: refusing }), "these tensors"],
      [() => streamingQ(device, CHOICES, { hidden: [0] }), '"hidden"'],
      [() => streamingQ(device, CHOICES, { hidden: [], network: () => {} }), "got both"],
      [() => streamingQ(device, CHOICES, { network: () => mlp([2, 2]) }), "3 outputs, got 2 and 2"],
      [() => streamingQ(device, CHOICES, { epsilon: 2 }), '"epsilon"'],
    ]
  ) assertThrows(create, Error, message);
  assertEquals(device.stats.buffers, before);
});

testWith("adapter", "an agent refuses WebGPU, and says why", async () => {
  const gpu = await sharedDevice("webgpu");
  assertThrows(() => streamingQ(gpu, CHOICES), TypeError, 'await cpu(), got "webgpu"');
});
