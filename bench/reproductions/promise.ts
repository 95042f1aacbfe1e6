/** PROMISE on a9a against tuned SAGA, and the one-call fit against nine exact optima. */
import { normalizeRows, readLibsvm, type SparseExamples } from "@gradus/data";
import { readDataset } from "@gradus/data/datasets";
import { cpu } from "@gradus/kernels";
import {
  type FiniteSum,
  fitLogistic,
  fitRidge,
  logisticRegression,
  saga,
  sketchyKatyusha,
  sketchySaga,
  sketchySvrg,
  type Solver,
} from "@gradus/sketching";
import type { Finding } from "../finding.ts";
import { mean } from "./_samples.ts";

const GAP = 1e-4;
const SEEDS = [0, 1, 2];
const MOST_PASSES = 150;
/** The minimum on a9a with rows of unit norm and ν = 0.01/n, by Newton's method. */
const A9A_MINIMUM = 0.3227747363;
const SAGA_RATES = [4, 8, 16, 24, 28, 32, 34, 36, 38, 40, 64, 128];

interface Optimum {
  file: string;
  d: number;
  lambda: number;
  fStar: number;
}

async function examplesOf(file: string, cols?: number): Promise<SparseExamples> {
  return await readLibsvm(await readDataset(file), { cols });
}

/** The passes until the gap is small, checked once an epoch; `MOST_PASSES` if it never is. */
async function passesToGap(created: Solver): Promise<number> {
  using solver = created;
  while (solver.passes < MOST_PASSES) {
    await solver.epoch();
    if ((await solver.evaluate()).loss - A9A_MINIMUM < GAP) return solver.passes;
  }
  return MOST_PASSES;
}

async function passesBySeed(name: string, create: (seed: number) => Solver): Promise<number[]> {
  const passes: number[] = [];
  for (const seed of SEEDS) passes.push(await passesToGap(create(seed)));
  console.error(`${name}: ${passes.map((count) => count.toFixed(0)).join(", ")} passes`);
  return passes;
}

async function* againstSaga(problem: FiniteSum): AsyncGenerator<Finding> {
  const sketchy = await passesBySeed("SketchySAGA, NySSN", (seed) => sketchySaga(problem, { seed }));
  const worst = Math.max(...sketchy);
  yield {
    claim: "SketchySAGA with NySSN reaches a gap of 1e-4 on a9a within 20 passes (worst of 3 seeds)",
    value: worst,
    holds: worst <= 20,
  };

  let tuned = MOST_PASSES;
  for (const lr of SAGA_RATES) {
    tuned = Math.min(
      tuned,
      mean(await passesBySeed(`SAGA, lr ${lr}`, (seed) => saga(problem, { lr, seed }))),
    );
  }
  const ratio = tuned / mean(sketchy);
  yield {
    claim: "SAGA at the best of 12 rates needs at least twice the passes (ratio)",
    value: ratio,
    holds: ratio >= 2,
  };

  for (
    const [name, create] of Object.entries<(seed: number) => Solver>({
      "SketchySAGA with SSN": (seed) => sketchySaga(problem, { seed, preconditioner: "ssn" }),
      "SketchySVRG with NySSN": (seed) => sketchySvrg(problem, { seed }),
      "SketchyKatyusha with NySSN": (seed) => sketchyKatyusha(problem, { seed }),
    })
  ) {
    const passes = mean(await passesBySeed(name, create));
    yield {
      claim: `${name}, untuned, needs fewer passes than tuned SAGA (passes)`,
      value: passes,
      holds: passes < tuned,
    };
  }
}

async function* againstOptima(): AsyncGenerator<Finding> {
  const optima = JSON.parse(new TextDecoder().decode(await readDataset("optima.json")));
  for (const loss of ["logistic", "ridge"] as const) {
    for (const [name, { file, d, lambda, fStar }] of Object.entries<Optimum>(optima[loss])) {
      const { x, y } = await examplesOf(file, d);
      const options = { l2: lambda, intercept: false };
      const start = performance.now();
      const fit = await (loss === "ridge" ? fitRidge(x, y, options) : fitLogistic(x, y, options));
      const seconds = (performance.now() - start) / 1000;

      // The objective is computed anew from the model, so the fit is not its own judge.
      const scores = "scores" in fit ? fit.scores(x) : fit.predict(x);
      const positive = y.reduce((a, b) => Math.max(a, b));
      const losses = Array.from(
        scores,
        (score, i) =>
          loss === "ridge"
            ? (score - y[i]) ** 2 / 2
            : Math.log1p(Math.exp(y[i] === positive ? -score : score)),
      );
      const objective = mean(losses) + lambda / 2 * Math.hypot(...fit.coefficients) ** 2;
      const gap = (objective - fStar) / (loss === "ridge" ? fStar : 1);
      yield {
        claim: `The untuned fit converges to within 1e-4 on ${name} ` +
          `(${loss === "ridge" ? "relative " : ""}gap; ${fit.passes.toFixed(0)} passes, ${
            seconds.toFixed(2)
          } s)`,
        value: gap,
        holds: fit.converged && Math.abs(gap) < GAP,
      };
    }
  }
}

export default async function* (): AsyncGenerator<Finding> {
  const { x, y } = await examplesOf("a9a.libsvm");
  using device = await cpu();
  using problem = logisticRegression(device, normalizeRows(x), y, { l2: 0.01 / x.rows });
  yield* againstSaga(problem);
  yield* againstOptima();
}
