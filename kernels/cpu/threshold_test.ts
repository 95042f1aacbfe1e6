import { assert } from "@std/assert";
import { Threshold } from "./threshold.ts";

const JOBS = [{ cost: 10_000 }, { cost: 50_000 }, { cost: 200_000 }];

/** A loop over the jobs on a made-up clock. It gives the share of turns in which each job was shared. */
function simulation() {
  let time = 0;
  const threshold = new Threshold(() => time);
  return (turns, timeOfTurn) => {
    const counts = JOBS.map(() => 0);
    for (let turn = 0; turn < turns; turn++) {
      const shared = JOBS.map((job) => threshold.admits(job));
      shared.forEach((isShared, i) => counts[i] += Number(isShared));
      time += timeOfTurn(shared, turn);
    }
    return counts.map((count) => count / turns);
  };
}

const fastestWith = (best) => (shared) => `${shared}` === `${best}` ? 1 : 1.3;

function assertMostly(shares, best) {
  assert(
    shares.every((share, i) => Math.abs(share - Number(best[i])) < 0.03),
    `${shares} is not near ${best}`,
  );
}

const CHOICES = [[true, true, true], [false, true, true], [false, false, true], [false, false, false]];

Deno.test("Threshold settles on whichever choice is fastest, and spends little on trials", () => {
  for (const best of CHOICES) assertMostly(simulation()(30_000, fastestWith(best)), best);
});

Deno.test("Threshold follows a machine that changes", () => {
  const run = simulation();
  for (const best of CHOICES) {
    run(15_000, fastestWith(best));
    assertMostly(run(30_000, fastestWith(best)), best);
  }
});

Deno.test("Threshold is not misled by pauses", () => {
  for (const best of CHOICES) {
    const withPauses = (shared, turn) => fastestWith(best)(shared) + (turn % 37 === 0 ? 500 : 0);
    assertMostly(simulation()(30_000, withPauses), best);
  }
});

Deno.test("Threshold always shares a heavy job, without a look at the clock", () => {
  const threshold = new Threshold(() => assert(false));
  for (let i = 0; i < 10; i++) assert(threshold.admits({ cost: 1e6 }));
});
