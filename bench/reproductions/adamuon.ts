/** AdaMuon against AdamW and Muon, each at its best rate, on pooled Fashion-MNIST. */
import { partition } from "@gradus/core";
import { adamw } from "@gradus/first-order";
import { adaMuon, muon } from "@gradus/orthogonal";
import type { Finding } from "../finding.ts";
import { loadFashion, stepsToReach } from "./_fashion.ts";
import { tuned } from "./_matrix_methods.ts";

export default async function* (): AsyncGenerator<Finding> {
  const data = await loadFashion();
  const weightDecay = 0.1;
  const baseline = await tuned(
    "AdamW",
    data,
    (lr) =>
      partition(
        { role: "bias" },
        adamw({ lr, beta2: 0.95, weightDecay: 0 }),
        adamw({ lr, beta2: 0.95, weightDecay }),
      ),
  );
  const ours = await tuned("AdaMuon", data, (lr) => adaMuon({ lr, weightDecay }));
  const gain = 1 - ours.loss / baseline.loss;
  const steps = stepsToReach(ours, baseline.loss);
  yield { claim: "AdaMuon's final training loss is below 0.19", value: ours.loss, holds: ours.loss < 0.19 };
  yield { claim: "It is below AdamW's by a share of at least 0.15", value: gain, holds: gain >= 0.15 };
  yield {
    claim: "It reaches AdamW's final loss within 700 of 1000 steps",
    value: steps,
    holds: steps <= 700,
  };

  const plain = await tuned("Muon", data, (lr) => muon({ lr, weightDecay, adjustLr: "match_rms_adamw" }));
  const ratio = ours.loss / plain.loss;
  yield {
    claim: "AdaMuon beats Muon: its final loss over Muon's is below 1",
    value: ratio,
    holds: ratio < 1,
    expected: false,
  };
}
