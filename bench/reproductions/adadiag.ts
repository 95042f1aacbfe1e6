/** AdaDiag with one and two sides against Adam, each at its best rate, on pooled Fashion-MNIST. */
import { adam } from "@gradus/first-order";
import { adaDiag } from "@gradus/orthogonal";
import type { Finding } from "../finding.ts";
import { loadFashion, stepsToReach } from "./_fashion.ts";
import { tuned } from "./_matrix_methods.ts";

export default async function* (): AsyncGenerator<Finding> {
  const data = await loadFashion();
  const auxParams = { role: "head" } as const;
  const baseline = await tuned("Adam", data, (lr) => adam({ lr }));
  const both = await tuned("AdaDiag++", data, (lr) => adaDiag({ lr, sides: 2, auxParams }));
  const steps = stepsToReach(both, baseline.loss);
  yield { claim: "AdaDiag++'s final training loss is below 0.14", value: both.loss, holds: both.loss < 0.14 };
  yield { claim: "It reaches Adam's final loss within 600 of 1000 steps", value: steps, holds: steps <= 600 };

  const one = await tuned("AdaDiag", data, (lr) => adaDiag({ lr, auxParams }));
  const gain = 1 - one.loss / baseline.loss;
  yield {
    claim: "One-sided AdaDiag ends below Adam's loss by a share of at least 0.1",
    value: gain,
    holds: gain >= 0.1,
    expected: false,
  };
}
