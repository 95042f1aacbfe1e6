/** What every agent that learns from batches must do. */
import { loadCheckpoint, RefusedStepError, saveCheckpoint } from "@gradus/core";
import { mlp } from "@gradus/nn";
import { assertClose } from "@gradus/test-support/close";
import { keptCheckpoint } from "@gradus/test-support/conformance";
import { sharedDevice } from "@gradus/test-support/devices";
import { testWith } from "@gradus/test-support/needs";
import { assert, assertEquals, assertGreater, assertNotEquals, assertThrows } from "@std/assert";

const observationAt = (t) => [Math.sin(t), Math.cos(2 * t)];

function outcomeAt(t, action) {
  const sum = typeof action === "number" ? action : action.reduce((a, b) => a + b);
  return {
    observation: observationAt(t + 1),
    reward: Math.sin(t + sum),
    terminated: t % 7 === 6,
    truncated: t % 5 === 4,
  };
}

/** Plays steps `from` to `to` of a fixed two-entry stream. */
export function play(agent, from, to) {
  for (let t = from; t < to; t++) agent.observe(outcomeAt(t, agent.act(observationAt(t))));
  return agent;
}

export const weightsOf = ({ actor, critic }) =>
  [actor, critic].flatMap(({ params }) => [...params.flat.readSync()]);

/** `create(device, changes)` makes a small agent that updates several times in 24 steps. */
export function testBatchAgent(testUrl, name, create, { variations, invalid }) {
  const test = (claim, body) =>
    Deno.test(`${name} ${claim}`, async () => await body(await sharedDevice("cpu")));
  function trained(device, changes) {
    using agent = create(device, changes);
    return weightsOf(play(agent, 0, 24));
  }

  test("resumes bit for bit between an action and its outcome", async (device) => {
    using first = play(create(device, { seed: 3 }), 0, 13);
    using second = create(device, { seed: 4 });
    const outcome = outcomeAt(13, first.act(observationAt(13)));
    loadCheckpoint(await saveCheckpoint(first), second);
    for (const agent of [first, second]) {
      agent.observe(outcome);
      play(agent, 14, 30);
    }
    assertEquals(await saveCheckpoint(second), await saveCheckpoint(first));
  });

  test("resumes from its version 1 checkpoint", async (device) => {
    using fresh = play(create(device), 0, 13);
    using resumed = create(device, { seed: 9 });
    loadCheckpoint(await keptCheckpoint(testUrl, name, () => saveCheckpoint(fresh)), resumed);
    assertClose(weightsOf(play(resumed, 13, 24)), weightsOf(play(fresh, 13, 24)), 1e-4);
  });

  test("is changed by each of its options", (device) => {
    const network = (inputs, outputs) => mlp([inputs, 4, outputs], { activation: "elu" });
    const shared = [{ gamma: 0.5 }, { seed: 1 }, { criticLr: 0.2 }, { hidden: undefined, network }];
    const usual = trained(device);
    for (const change of [...shared, ...variations]) {
      const [before, after] = Array.isArray(change)
        ? change.map((c) => trained(device, c))
        : [usual, trained(device, change)];
      assert(after.every(Number.isFinite), JSON.stringify(change));
      assertGreater(
        Math.max(...before.map((w, i) => Math.abs(w - (after[i] ?? 0)))),
        1e-3,
        JSON.stringify(change),
      );
    }
  });

  test("refuses bad options and leaves nothing allocated", (device) => {
    const { buffers } = device.stats;
    const shared = [{ gamma: 2 }, { hidden: [0] }, { typo: 1 }, { critic: "adam" }, {
      network: () => mlp([1, 1]),
    }, {
      hidden: undefined,
      network: () => mlp([9, 9]),
    }];
    for (const change of [...shared, ...invalid]) {
      assertThrows(() => create(device, change), Error, "Cannot ");
    }
    assertEquals(device.stats.buffers, buffers);
  });

  test("is left as it was by bad input and by evaluation", async (device) => {
    using agent = play(create(device), 0, 9);
    assertThrows(() => agent.observe(outcomeAt(0, 0)), Error, "call act first");
    const outcome = outcomeAt(9, agent.act(observationAt(9)));
    const before = await saveCheckpoint(agent);
    for (const observation of [[1], [NaN, 0], [1e30, 0], undefined]) {
      assertThrows(() => agent.act(observation), Error, 'Cannot act: "observation');
      assertThrows(() => agent.observe({ ...outcome, observation }), Error, 'Cannot observe: "observation');
    }
    for (const change of [{ reward: Infinity }, { terminated: 1 }, { action: 7 }, { action: [0.5, NaN] }]) {
      assertThrows(() => agent.observe({ ...outcome, ...change }), Error, "Cannot observe");
    }
    agent.frozen = true;
    assertEquals(agent.act([1, 2]), agent.act([1, 2]));
    play(agent, 0, 10).frozen = false;
    assertEquals(await saveCheckpoint(agent), before);
    agent.observe(outcome);
    assertNotEquals(await saveCheckpoint(agent), before);
  });

  test("never applies a step that overflows", async (device) => {
    function overflow(agent) {
      for (let t = 0; t < 12; t++) {
        agent.act([1e14, 1]);
        agent.observe({ observation: [1, 1], reward: 1e15, terminated: true });
      }
    }
    using loud = create(device, { hidden: [] });
    assertThrows(() => overflow(loud), RefusedStepError);
    using quiet = create(device, { hidden: [], onNonFinite: "skip" });
    overflow(quiet);
    assertGreater((await quiet.critic.metrics()).skipped, 0);
    assert([loud, quiet].flatMap(weightsOf).every(Number.isFinite));
  });

  test("compiles nothing once warm, and frees everything", (device) => {
    const { buffers } = device.stats;
    const agent = play(create(device), 0, 24);
    const { compilations, allocations } = device.stats;
    play(agent, 24, 48);
    assertEquals([device.stats.compilations, device.stats.allocations], [compilations, allocations]);
    for (let i = 0; i < 2; i++) agent[Symbol.dispose]();
    assertEquals(device.stats.buffers, buffers);
    assertThrows(() => agent.act([0, 0]), Error, "disposed");
  });

  testWith("adapter", `${name} says that acting takes the CPU [webgpu]`, async () => {
    using agent = create(await sharedDevice("webgpu"));
    assertThrows(() => agent.act([0, 0]), TypeError, "await cpu()");
  });
}
