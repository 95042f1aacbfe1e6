import { Rng } from "@gradus/kernels/rng";
import * as rl from "@gradus/rl";
import { halfCheetah, hopper, invertedPendulum } from "@gradus/rl/mujoco";

/** Times one step under random actions, with its share of the resets. */
function benchSteps(env: rl.Simulation, group: string): void {
  const rng = new Rng(1);
  const actions = Array.from({ length: 4096 }, () => env.actionSpace.sample(rng));
  let t = 0;
  env.reset();
  Deno.bench(env.name, { group }, () => {
    const { terminated, truncated } = env.step(actions[t++ % actions.length]);
    if (terminated || truncated) env.reset();
  });
}

for (const create of [rl.cartPole, rl.acrobot, rl.pendulum, rl.mountainCar, rl.mountainCarContinuous]) {
  benchSteps(create(), "classic control");
}
for (const create of [invertedPendulum, hopper, halfCheetah]) {
  try {
    benchSteps(await create(), "MuJoCo");
  } catch (error) {
    console.error(`Skipping ${create.name}: ${error}`);
  }
}

const observation = Float64Array.from({ length: 11 }, (_, i) => Math.sin(i)), input = new Float32Array(11);
const observations = new rl.ObservationNormalizer(11), rewards = new rl.RewardNormalizer();
Deno.bench("normalize 11 entries and a reward", () => {
  observations.normalize(observation, input);
  rewards.normalize(observation[1], false);
});

const coder = new rl.TileCoder({ low: [-1, -1, -1, -1], high: [1, 1, 1, 1] }, { tilings: 16 });
const point = observation.subarray(0, 4), active = new Uint32Array(16);
Deno.bench("tile-code 4 entries with 16 tilings", () => void coder.encode(point, active));
