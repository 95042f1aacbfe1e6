import { loadCheckpoint, saveCheckpoint } from "@gradus/core";
import { obgd } from "@gradus/intentional";
import { cpu } from "@gradus/kernels";
import { assertClose } from "@gradus/test-support/close";
import { keptCheckpoint } from "@gradus/test-support/conformance";
import { sharedDevice } from "@gradus/test-support/devices";
import { assertEquals, assertThrows } from "@std/assert";
import { AGENTS, drive, stream } from "./_test_agents.ts";

const device = await sharedDevice("cpu");
const double = await sharedDevice("cpu-f64");

for (const [name, create] of Object.entries(AGENTS)) {
  Deno.test(`the ${name} resumes exactly, from between act and observe and from after observe`, async () => {
    using original = create(device, { seed: 1 }), resumed = create(device, { seed: 2 });
    drive(original, 0, 10);
    const observed = await saveCheckpoint(original);
    const first = original.act(stream(10).seen);
    const acted = await saveCheckpoint(original);
    original.observe(stream(10).outcome);
    const rest = drive(original, 11, 30);

    loadCheckpoint(observed, resumed);
    assertEquals(resumed.act(stream(10).seen), first);
    drive(resumed, 14, 18);
    loadCheckpoint(acted, resumed);
    resumed.observe(stream(10).outcome);
    assertEquals(drive(resumed, 11, 30), rest);
    assertEquals(await saveCheckpoint(resumed), await saveCheckpoint(original));
  });

  Deno.test(`the ${name} resumes from its version 1 checkpoint`, async () => {
    using original = create(double, { seed: 1 }), resumed = create(double);
    drive(original, 0, 10);
    loadCheckpoint(await keptCheckpoint(import.meta.url, name, () => saveCheckpoint(original)), resumed);
    assertClose(drive(resumed, 10, 20), drive(original, 10, 20), 1e-6);
    assertClose(resumed.optimizer.params.readSync(), original.optimizer.params.readSync(), 1e-6);
  });
}

Deno.test("an agent refuses the checkpoint of another kind, method, size or recipe, and stays as it was", async () => {
  using agent = AGENTS.q(device);
  drive(agent, 0, 3);
  const before = await saveCheckpoint(agent);
  for (
    const [name, options] of [
      ["sarsa", {}],
      ["q", { method: obgd() }],
      ["q", { hidden: [5] }],
      ["q", { normalizeRewards: false }],
    ]
  ) {
    using other = AGENTS[name](device, options);
    const bytes = await saveCheckpoint(other);
    assertThrows(() => loadCheckpoint(bytes, agent), TypeError, "Nothing was changed");
  }
  assertEquals(await saveCheckpoint(agent), before);
});

Deno.test("an agent refuses a checkpoint with a damaged episode or normalizer", async () => {
  using agent = AGENTS.q(device);
  const before = await saveCheckpoint(agent);
  for (
    const [name, position, value] of [["episode", 0, 3], ["episode", 4, NaN], ["episode", 9, 3], [
      "rewards",
      2,
      -1,
    ]]
  ) {
    using damaged = AGENTS.q(device, { seed: 1 });
    const entry = damaged.checkpointPart().entries[name];
    (entry.checkpointPart?.().entries.moments ?? entry).read()[position] = value;
    const bytes = await saveCheckpoint(damaged);
    assertThrows(() => loadCheckpoint(bytes, agent), TypeError, "is not valid");
  }
  assertEquals(await saveCheckpoint(agent), before);
});

Deno.test("all of an agent's counters stay exact past 2²⁴", async () => {
  using agent = AGENTS["Gaussian actor-critic"](device), resumed = AGENTS["Gaussian actor-critic"](device);
  const counters = ({ optimizer, observations, rewards, draws }) => [
    optimizer.state.count.readSync()[0],
    optimizer.calls,
    observations.count,
    rewards.count,
    draws.read()[0],
  ];
  drive(agent, 0, 2);
  const start = 2 ** 24 - 1, { entries } = agent.checkpointPart();
  agent.optimizer.state.count.write([start]);
  agent.optimizer.checkpointPart().entries.calls.write([start]);
  entries.draws.write([start]);
  for (const normalizer of [entries.observations, entries.rewards]) {
    const { moments } = normalizer.checkpointPart().entries;
    moments.write(moments.read().with(0, start));
  }
  drive(agent, 2, 4);
  loadCheckpoint(await saveCheckpoint(agent), resumed);
  drive(resumed, 4, 6);
  assertEquals(counters(resumed.checkpointPart().entries), [4, 4, 4, 4, 16].map((more) => start + more));
});

Deno.test("creating, saving and disposing agents leaves no memory behind", async () => {
  using own = await cpu({ threads: 1 });
  const before = own.stats.buffers;
  for (const create of Object.values(AGENTS)) {
    using agent = create(own);
    drive(agent, 0, 1);
    await saveCheckpoint(agent);
    agent[Symbol.dispose]();
    assertThrows(() => agent.act([0, 0]), Error, "the agent, or its device, was disposed");
  }
  assertEquals(own.stats.buffers, before);
});
