import { Rng } from "@gradus/kernels/rng";
import { halfCheetah, hopper, invertedPendulum } from "@gradus/rl/mujoco";
import { testWith } from "@gradus/test-support/needs";
import { assert, assertAlmostEquals, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { replayFile } from "../_test_vectors.ts";
import { loadEngine } from "./_physics.ts";
import { replayers } from "./mujoco_replay.ts";

/** Has InvertedPendulum's joints, so that most tests need no data. */
const model = `<mujoco><option timestep="0.02"/><worldbody><body>
  <joint name="rail" type="slide" axis="1 0 0"/><geom size="0.1" contype="0"/>
  <body><joint axis="0 1 0"/><geom type="capsule" fromto="0 0 0 0 0 1" size="0.02" contype="0"/></body>
</body></worldbody><actuator><motor joint="rail" ctrlrange="-3 3"/></actuator></mujoco>`;

const uniform = (width) => width / Math.sqrt(3);

for (
  const [name, create, data, positionDeviation, velocityDeviation] of [
    ["InvertedPendulum-v5", invertedPendulum, "inverted_pendulum.xml", uniform(0.01), uniform(0.01)],
    ["Hopper-v5", hopper, "hopper.xml", uniform(0.005), uniform(0.005)],
    ["HalfCheetah-v5", halfCheetah, "half_cheetah.xml", uniform(0.1), 0.1],
  ]
) {
  const needs = { data: `mujoco/${data}` };

  testWith(needs, `${name} replays Gymnasium's episodes`, () => replayFile(`env.${name}`, replayers));

  testWith(needs, `${name} starts around its rest pose with Gymnasium's noise`, async (path) => {
    using env = await create({ model: await Deno.readFile(path) });
    const starts = Array.from({ length: 400 }, () => (env.reset(), env.state));
    starts[0].forEach((_, i, { length }) => {
      const rest = create === hopper && i === 1 ? 1.25 : 0;
      const deviation = Math.hypot(...starts.map((state) => state[i] - rest)) / Math.sqrt(starts.length);
      assertAlmostEquals(deviation / (i < length / 2 ? positionDeviation : velocityDeviation), 1, 0.12);
    });
  });

  testWith(needs, `${name} repeats an episode exactly from its seed`, async (path) => {
    using env = await create({ model: await Deno.readTextFile(path), maxEpisodeSteps: 50 });
    function episode() {
      const rng = new Rng(3), steps = [{ observation: env.reset({ seed: 8 }) }];
      while (!steps.at(-1).terminated && !steps.at(-1).truncated) {
        steps.push(env.step(env.actionSpace.sample(rng)));
      }
      return steps;
    }
    const steps = episode();
    assert(steps.every(({ observation }) => env.observationSpace.contains(observation)));
    assertEquals(episode(), steps);
  });
}

testWith(
  { data: "mujoco/hopper.xml" },
  "hopper() clips the velocities it shows, not those it judges",
  async (path) => {
    using env = await hopper({ model: await Deno.readFile(path) });
    for (const [speed, ends] of [[50, false], [150, true]]) {
      env.reset({ state: [0, 2, 0, 0, 0, 0, speed, 0, 0, 0, 0, 0] });
      const { observation, terminated } = env.step([0, 0, 0]);
      assertEquals([observation[5], terminated], [10, ends]);
    }
  },
);

Deno.test("a MuJoCo environment clips any finite action to its range", async () => {
  using env = await invertedPendulum({ model });
  const [limit, beyond, far, within] = [3, 4, 1e30, 2].map((force) => {
    env.reset({ seed: 1 });
    return env.step([force]).observation;
  });
  assertEquals([beyond, far], [limit, limit]);
  assert(within[2] < limit[2]);
});

Deno.test("a diverged simulation throws instead of jumping to the rest pose", async () => {
  using env = await invertedPendulum({ model });
  env.reset({ state: [0, 0, 1e20, 0] });
  assertThrows(() => env.step([0]), Error, "Cannot step InvertedPendulum-v5: the simulation diverged");
  assertThrows(() => env.step([0]), Error, "the episode has ended");
  env.reset();
  assertEquals(env.step([0]).reward, 1);
});

/** The size of the engine's memory, read from a view of it. */
async function engineBytes() {
  const probe = (await loadEngine()).MjModel.from_xml_string(model);
  const { byteLength } = probe.qpos0.buffer;
  probe.delete();
  return byteLength;
}

Deno.test("a MuJoCo environment is unaffected when the engine's memory grows", async () => {
  using env = await invertedPendulum({ model });
  env.reset({ seed: 1 });
  const expected = [env.step([1]), env.step([1])];
  env.reset({ seed: 1 });
  const first = env.step([1]);
  const before = await engineBytes();
  using _large = await invertedPendulum({
    model: model.replace("<option", `<size memory="${before}"/><option`),
  });
  assert(await engineBytes() > before);
  assertEquals([first, env.step([1])], expected);
});

Deno.test("MuJoCo environments give their memory back, when refused too", async () => {
  async function cycle() {
    using env = await invertedPendulum({ model });
    env.reset();
    env.step([1]);
    await assertRejects(
      () => hopper({ model }),
      TypeError,
      "must have nq = 6, nv = 6 and nu = 3, got 2, 2 and 1",
    );
  }
  await cycle();
  const before = await engineBytes();
  for (let i = 0; i < 30; i++) await cycle();
  assertEquals(await engineBytes(), before);
});

Deno.test("a disposed MuJoCo environment refuses use, and may be disposed again", async () => {
  using env = await invertedPendulum({ model });
  env.reset();
  env[Symbol.dispose]();
  assertThrows(() => env.step([0]), Error, "it has been disposed");
});

Deno.test("a MuJoCo environment refuses bad models and options", async () => {
  await assertRejects(
    () => hopper({ model: "hopper.xml" }),
    TypeError,
    'bytes of an MJCF file, got "hopper.xml"',
  );
  await assertRejects(() => hopper({ model: "<mujoco><leg/></mujoco>" }), SyntaxError, "Element 'leg'");
  await assertRejects(() => hopper({ xml: model }), TypeError, 'unknown option "xml"');
});
