/** A warm start on pooled Fashion-MNIST: 1,000 images, an intervention, then 10,000. Means of 4 seeds. */
import { type Arrays, chain, clipByGlobalNorm, warmup } from "@gradus/core";
import { sliceRows, type Split } from "@gradus/data";
import { adam } from "@gradus/first-order";
import { cpu } from "@gradus/kernels";
import { createParams, mlp } from "@gradus/nn";
import { deviationFromIsometry, fire, type Reinitializer, shrinkAndPerturb } from "@gradus/reinit";
import type { Finding } from "../finding.ts";
import { loadFashion, score, train } from "./_fashion.ts";
import { mean } from "./_samples.ts";

const model = mlp([196, 100, 100, 100, 10]);
const method = chain(clipByGlobalNorm(0.5), adam({ lr: warmup({ steps: 300, after: 1e-3 }) }));

const ARMS = {
  none: () => undefined,
  restart: (fresh) => shrinkAndPerturb({ fresh, shrink: 0 }),
  shrinkAndPerturb: (fresh) => shrinkAndPerturb({ fresh }),
  fire: () => fire(),
} satisfies Record<string, (fresh: Arrays) => Reinitializer | undefined>;

/** Test accuracy and the second matrix's deviation from isometry just after the intervention; test scores at the end. */
type Figures = Record<"accuracyAfter" | "deviation" | "loss" | "accuracy", number>;

async function runArms(data: Split, seed: number): Promise<Record<string, Figures>> {
  using device = await cpu();
  const params = createParams(device, model, { seed });
  const phase = (images: number) =>
    train(params, { ...data, train: sliceRows(data.train, 0, images) }, {
      model,
      method,
      steps: 3000,
      batchSize: 256,
      seed,
    });
  const fresh = await params.read();
  await phase(1000);
  const warm = await params.read();
  const figures: Record<string, Figures> = {};
  for (const [arm, create] of Object.entries(ARMS)) {
    params.write(warm);
    await create(fresh)?.apply(params);
    const accuracyAfter = (await score(model, params, data.test)).accuracy;
    const deviation = (await deviationFromIsometry(params, { normalize: true }))["linear2.weight"];
    figures[arm] = { accuracyAfter, deviation, ...(await phase(10_000)).test };
    const shown = Object.entries(figures[arm]).map(([name, value]) => `${name} ${value.toFixed(3)}`);
    console.error(`seed ${seed}, ${arm}: ${shown.join(", ")}`);
  }
  return figures;
}

export default async function* (): AsyncGenerator<Finding> {
  const data = await loadFashion();
  const seeds: Record<string, Figures>[] = [];
  for (let seed = 0; seed < 4; seed++) seeds.push(await runArms(data, seed));
  const of = (arm: keyof typeof ARMS, figure: keyof Figures) => mean(seeds.map((arms) => arms[arm][figure]));

  const gap = of("none", "loss") - of("fire", "loss");
  yield {
    claim: "FIRE's final test loss is at least 0.05 below a plain warm start's",
    value: gap,
    holds: gap >= 0.05,
  };
  const factor = of("none", "deviation") / of("fire", "deviation");
  yield {
    claim: "It divides the deviation from isometry by at least 10",
    value: factor,
    holds: factor >= 10,
  };
  const after = of("fire", "accuracyAfter");
  yield {
    claim: "Test accuracy just after it is far above chance, at 0.3 or more",
    value: after,
    holds: after >= 0.3,
  };

  const drop = of("none", "accuracyAfter") - after;
  yield {
    claim: "Accuracy drops by less than 0.05 at the reset",
    value: drop,
    holds: drop < 0.05,
    expected: false,
  };
  for (
    const [arm, name] of [["shrinkAndPerturb", "shrink-and-perturb's"], ["restart", "a restart's"]] as const
  ) {
    const lead = of(arm, "loss") - of("fire", "loss");
    yield {
      claim: `FIRE's final test loss is at least 0.01 below ${name}`,
      value: lead,
      holds: lead >= 0.01,
      expected: false,
    };
  }
}
