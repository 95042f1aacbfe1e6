// Each package keeps a checkpoint of its methods. These variants store other state.

import { checkResumes, sampleCheckpoint } from "@gradus/core/testing";
import { adamw, scheduleFree } from "@gradus/first-order";
import { adaDiag } from "@gradus/orthogonal";
import { metaOptimize, metaOptimizeHessian } from "@gradus/step-size";
import { keptCheckpoint } from "@gradus/test-support/conformance";
import { sharedDevice } from "@gradus/test-support/devices";

const tensors = { a: [4, 3], bias: [2] };
const meta = { alpha0: 0.05, metaLr: 0.3 };

const VARIANTS = {
  "adamw amsgrad": adamw({ lr: 0.1, beta2: 0.5, amsgrad: true }),
  "scheduleFree innerMomentum": scheduleFree({ lr: 0.1, innerMomentum: 0.9 }),
  "adaDiag adam": adaDiag({ lr: 0.1, period: 4 }),
  "adaDiag hfac": adaDiag({ lr: 0.1, period: 4, inner: "hfac" }),
  "metaOptimize by tensor": metaOptimize({ ...meta, blocks: "tensor" }),
  "metaOptimizeHessian L": metaOptimizeHessian({ ...meta, approximation: "L" }),
  "metaOptimizeHessian 2x2": metaOptimizeHessian({ ...meta, approximation: "2x2" }),
};

for (const [name, method] of Object.entries(VARIANTS)) {
  Deno.test(`${name} resumes from its version 1 checkpoint`, async () => {
    const subject = { name, create: () => method, options: {}, tensors, variations: [], invalid: [] };
    const device = await sharedDevice("cpu");
    const kept = await keptCheckpoint(import.meta.url, name, () => sampleCheckpoint(subject, device));
    await checkResumes(subject, device, kept);
  });
}
