/**
 * DA-AC on a task with hybrid actions: hit a target with a ball, choosing one of three clubs and a strength for
 * each. Each club covers a different range, and a miss costs its distance.
 *
 *     deno run examples/hybrid_actions.ts
 */
import { cpu, Rng } from "@gradus/kernels";
import { daAc } from "@gradus/rl/da-ac";
import { Box, Discrete } from "@gradus/rl/environments";

const CLUBS = [
  { name: "putter", from: 0, to: 40 },
  { name: "iron", from: 40, to: 120 },
  { name: "driver", from: 120, to: 200 },
];
const task = {
  observationSpace: { size: 1 },
  actionSpace: { discrete: [new Discrete(CLUBS.length)], continuous: new Box([0, 0, 0], [1, 1, 1]) },
};

const see = (metres: number): number[] => [metres / 50 - 2];

function carry([club, ...strengths]: Float64Array): number {
  const { from, to } = CLUBS[club];
  return from + strengths[club] * (to - from);
}

using device = await cpu();
// A little entropy keeps the softmax from saturating before the rarest club has found its use.
using agent = daAc(device, task, {
  hidden: [64, 64],
  lr: 1e-3,
  batchSize: 64,
  bufferSize: 16_000,
  warmup: 2000,
  entropyCoef: 0.1,
});

const rng = new Rng(1);
for (let swings = 2000; swings <= 16_000; swings += 2000) {
  let missed = 0;
  for (let i = 0; i < 2000; i++) {
    const target = rng.uniform(0, 200);
    const miss = Math.abs(carry(agent.act(see(target))) - target);
    agent.observe({ observation: see(target), reward: -miss / 50, terminated: true });
    missed += miss / 2000;
  }
  console.log(`${swings} swings: it misses by ${missed.toFixed(1)} m on average`);
}

agent.frozen = true;
for (const target of [20, 60, 100, 140, 180]) {
  const action = agent.act(see(target));
  console.log(
    `${target} m: the ${CLUBS[action[0]].name} at ${action[1 + action[0]].toFixed(2)} carries ${
      carry(action).toFixed(0)
    } m`,
  );
}
