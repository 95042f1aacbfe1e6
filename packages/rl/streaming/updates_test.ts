// Linear agents with plain TD(λ), whose updates can be worked out by hand.
import { tdLambda } from "@gradus/first-order";
import { cartPole, streamingActorCritic, streamingPredictor, streamingQ, streamingSarsa } from "@gradus/rl";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice } from "@gradus/test-support/devices";
import { assert, assertEquals, assertGreater } from "@std/assert";
import { CHOICES, DIALS, RAW } from "./_test_agents.ts";

const device = await sharedDevice("cpu-f64");
const LINEAR = { ...RAW, hidden: [], gamma: 0.5 };
const STILL = tdLambda({ lr: 0 });

const delta = async (agent) => (await agent.optimizer.metrics()).delta;
const hasTrace = (agent) => agent.optimizer.state["tdLambda.z"].readSync().some((z) => z !== 0);

Deno.test("a timeout bootstraps and a terminal does not; both clear the trace", async () => {
  using agent = streamingPredictor(device, CHOICES, { ...LINEAR, method: STILL });
  agent.optimizer.params.write({ "value.linear1.weight": [2, 8] });
  for (
    const [flags, expected, kept] of [
      [{}, 1 + 4 - 2, true],
      [{ truncated: true }, 1 + 4 - 2, false],
      [{ terminated: true }, 1 - 2, false],
    ]
  ) {
    agent.act([1, 0]);
    agent.observe({ observation: [0, 1], reward: 1, ...flags });
    assertEquals([await delta(agent), hasTrace(agent)], [expected, kept]);
  }
});

Deno.test("with a time limit the network sees the share used, and reaching it ends the return", async () => {
  using agent = streamingPredictor(device, CHOICES, { ...LINEAR, method: STILL, timeLimit: 4 });
  agent.optimizer.params.write({ "value.linear1.weight": [0, 0, 1] });
  const predictions = [1, 2, 3, 4].map((t) => {
    const prediction = agent.act([0, 0]);
    agent.observe({ observation: [0, 0], reward: 0, truncated: t === 4 });
    return prediction;
  });
  assertEquals([...predictions, await delta(agent), agent.act([0, 0])], [-0.5, -0.25, 0, 0.25, -0.25, -0.5]);
});

Deno.test("smoothing feeds the bias-corrected moving average of the episode", () => {
  using agent = streamingPredictor(device, CHOICES, { ...LINEAR, method: STILL, smoothing: 0.5 });
  agent.optimizer.params.write({ "value.linear1.weight": [1, 0] });
  const predictions = [3, 6, 12, 1].map((x, t, all) => {
    const prediction = agent.act([x, 0]);
    agent.observe({ observation: [all[t + 1] ?? 0, 0], reward: 0, terminated: t === 2 });
    return prediction;
  });
  assertClose(predictions, [3, (1.5 + 6) / 1.5, (0.75 + 3 + 12) / 1.75, 1], 1e-12);
});

Deno.test("Q bootstraps on the best action and cuts its trace after any other, even a chosen one", async () => {
  using agent = streamingQ(device, CHOICES, { ...LINEAR, method: STILL, epsilon: 1 });
  agent.optimizer.params.write({ "q.linear1.bias": [1, 8, 2] });
  const taken = new Set();
  for (let t = 0; t < 20; t++) {
    const action = agent.act([0, 0]);
    agent.observe({ observation: [0, 0], reward: 0 });
    assertEquals([await delta(agent), hasTrace(agent)], [4 - [1, 8, 2][action], action === 1]);
    taken.add(action);
  }
  assertEquals(taken.size, 3);
});

Deno.test("Sarsa bootstraps on the action that it then takes, and keeps its trace", async () => {
  using agent = streamingSarsa(device, CHOICES, { ...LINEAR, method: STILL, epsilon: 1 });
  const q = [1, 8, 2];
  agent.optimizer.params.write({ "q.linear1.bias": q });
  for (let t = 0, action = agent.act([0, 0]); t < 20; t++) {
    agent.observe({ observation: [0, 0], reward: 0 });
    const next = agent.act([0, 0]);
    assertEquals([await delta(agent), hasTrace(agent)], [q[next] / 2 - q[action], true]);
    action = next;
  }
});

Deno.test("a softmax actor follows ∇ log π, and raises its entropy whatever the sign of δ", () => {
  const chances = [0.2, 0.3, 0.5], logits = chances.map(Math.log);
  const entropy = -chances.reduce((sum, p) => sum + p * Math.log(p), 0);
  for (const reward of [2, -2]) {
    using agent = streamingActorCritic(device, CHOICES, {
      ...LINEAR,
      actor: tdLambda({ lr: 1 }),
      entropyCoef: 0.1,
    });
    agent.optimizer.params.write({ "actor.linear1.bias": logits });
    agent.act([0, 0]);
    agent.observe({ observation: [0, 0], reward, action: 1 });
    const expected = chances.map((p, i) =>
      logits[i] + reward * (Number(i === 1) - p) - 0.1 * Math.abs(reward) * p * (logits[i] + entropy)
    );
    assertClose(agent.optimizer.params.readSync()["actor.linear1.bias"], expected, 1e-12);
  }
});

Deno.test("actors draw from their distributions", () => {
  const mean = (values) => values.reduce((sum, x) => sum + x) / values.length;
  const draws = (agent) => Array.from({ length: 4000 }, () => agent.act([0, 0]));
  using chooser = streamingActorCritic(device, CHOICES, LINEAR),
    turner = streamingActorCritic(device, DIALS, LINEAR);
  chooser.optimizer.params.write({ "actor.linear1.bias": [0.2, 0.3, 0.5].map(Math.log) });
  const choices = draws(chooser);
  assertClose(
    [0, 1, 2].map((i) => mean(choices.map((choice) => Number(choice === i)))),
    [0.2, 0.3, 0.5],
    0.025,
  );

  turner.optimizer.params.write({ "actor.linear1.bias": [0, 0.3, 0, Math.log(Math.expm1(0.1))] });
  const settings = draws(turner).map(([, second]) => second);
  assertClose([mean(settings), Math.sqrt(mean(settings.map((x) => (x - 0.3) ** 2)))], [0.3, 0.1], 0.005);
});

Deno.test("a Gaussian actor whose deviation has underflowed still learns in finite steps", async () => {
  using agent = streamingActorCritic(await sharedDevice("cpu"), DIALS, LINEAR);
  agent.optimizer.params.write({ "actor.linear1.bias": [0.5, 0, -200, -200] });
  agent.act([1, 1]);
  agent.observe({ observation: [0, 0], reward: 1 });
  assert(agent.optimizer.params.flat.readSync().every(Number.isFinite));
});

for (const create of [streamingActorCritic, streamingQ, streamingSarsa]) {
  Deno.test(`${create.name}() learns CartPole with its default methods, and does not collapse`, async () => {
    const env = cartPole({ maxEpisodeSteps: 200 }), steps = 25_000, last = 5000;
    using agent = create(await sharedDevice("cpu"), env, { hidden: [32, 32] });
    let observation = env.reset(), episodes = 1;
    for (let t = 0; t < steps; t++) {
      const outcome = env.step(agent.act(observation));
      agent.observe(outcome);
      const isOver = outcome.terminated || outcome.truncated;
      observation = isOver ? env.reset() : outcome.observation;
      if (isOver && t >= steps - last) episodes++;
    }
    assertGreater(last / episodes, 80); // Random actions last 22 steps.
  });
}
