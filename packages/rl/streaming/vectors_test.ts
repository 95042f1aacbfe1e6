// The recorded transitions that the methods replay, here through whole agents at their defaults.
import { Box, Discrete, streamingActorCritic, streamingQ } from "@gradus/rl";
import { intentionalPg, intentionalTd, obgd } from "@gradus/intentional";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice } from "@gradus/test-support/devices";

const RAW = { normalizeObservations: false, normalizeRewards: false };

async function load(name) {
  return JSON.parse(
    await Deno.readTextFile(new URL(`../../intentional/testdata/${name}.json`, import.meta.url)),
  );
}

/** `sources` gives, for each of the agent's layers, the vector's layers that it stacks. */
async function replay(vector, agent, sources) {
  const renamed = (tensors) =>
    Object.fromEntries(
      Object.entries(sources).flatMap(([layer, parts]) => [
        [`${layer}.weight`, parts.flatMap((part) => tensors[`${part}W`])],
        [`${layer}.bias`, parts.flatMap((part) => tensors[`${part}b`])],
      ]),
    );
  const { optimizer } = agent;
  optimizer.params.write(renamed(Object.fromEntries(vector.params.map(({ name, data }) => [name, data]))));
  for (const [index, { input, expect }] of vector.steps.entries()) {
    const { obs, action, reward, nextObs, terminal } = input;
    agent.act(obs);
    agent.observe({ observation: nextObs, reward, terminated: terminal, action });
    assertClose((await optimizer.metrics()).delta, expect.delta, vector.tolerance, `step ${index}: delta`);
    assertClose(optimizer.params.readSync(), renamed(expect.params), vector.tolerance, `step ${index}`);
  }
}

const ACTOR_CRITICS = {
  "intentional.ac": { actor: intentionalPg({ clipInit: 1 }), critic: intentionalTd({ clipInit: 1 }) },
  "streaming-baselines.stream-ac": { actor: obgd({ kappa: 3 }), critic: obgd() },
};

for (const [name, { actor, critic }] of Object.entries(ACTOR_CRITICS)) {
  Deno.test(`streamingActorCritic() replays ${name}`, async () => {
    const vector = await load(name);
    const task = { observationSpace: { size: 3 }, actionSpace: new Box([-1, -1], [1, 1]) };
    using agent = streamingActorCritic(await sharedDevice("cpu"), task, {
      ...RAW,
      hidden: [5, 5],
      actor,
      critic,
    });
    await replay(vector, agent, {
      "actor.linear1": ["actor.l1."],
      "actor.linear2": ["actor.l2."],
      "actor.linear3": ["actor.mu.", "actor.std."],
      "critic.linear1": ["critic.l1."],
      "critic.linear2": ["critic.l2."],
      "critic.linear3": ["critic.out."],
    });
  });
}

Deno.test("streamingQ() replays intentional.q", async () => {
  const vector = await load("intentional.q");
  const task = { observationSpace: { size: 5 }, actionSpace: new Discrete(3) };
  using agent = streamingQ(await sharedDevice("cpu"), task, {
    ...RAW,
    hidden: [],
  });
  await replay(vector, agent, { "q.linear1": [""] });
});
