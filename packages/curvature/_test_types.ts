/** Only type-checked, by needs_test.ts. Each marked line must fail to compile, and no other. */
import { chain, clipByGlobalNorm, type Method, type Params } from "@gradus/core";
import { adaHesScale, scaleStepSize } from "@gradus/curvature/ada-hesscale";
import { gaussNewtonBartlett, hutchinson, suppliedDiagonal } from "@gradus/curvature/estimators";
import { hesScale } from "@gradus/curvature/hesscale";
import { oasis } from "@gradus/curvature/oasis";
import { psps, sps } from "@gradus/curvature/psps";
import { sophia } from "@gradus/curvature/sophia";
import type { LossObjective, ModelObjective } from "@gradus/nn";

declare const params: Params;
declare const objective: ModelObjective;
declare const modelless: LossObjective;
const g = { w: [1] };
const [hvp, gradAt, lossAt, loss] = [() => g, () => g, () => 1, 1];

sophia().init(params).step(g, { hvp });
sophia().init(params).step(objective);
// @ts-expect-error: no needs at all
sophia().init(params).step(g);
// @ts-expect-error: a chain keeps the need
chain(clipByGlobalNorm(1), sophia({ lr: 0.1 })).init(params).step(g, { loss });
// @ts-expect-error: an annotation cannot drop it
export const needless: Method = sophia();

const sophiaG = sophia({ estimator: gaussNewtonBartlett() }).init(params);
sophiaG.step(objective);
sophiaG.step(g, { sampledGrads: gradAt, lossTerms: 32 });
// @ts-expect-error: the estimator's needs replace the default's
sophiaG.step(g, { hvp });
// @ts-expect-error: no lossTerms
sophiaG.step(g, { sampledGrads: gradAt });

sophia({ estimator: hesScale() }).init(params).step(objective);
// @ts-expect-error: no layers
sophia({ estimator: hesScale() }).init(params).step(modelless);
// @ts-expect-error: no layers
adaHesScale({ estimator: hesScale() }).init(params).step(g, { hvp });
// @ts-expect-error: no estimator
adaHesScale({ lr: 0.1 });

const scaled = scaleStepSize(sps(), { estimator: suppliedDiagonal() }).init(params);
scaled.step(g, { loss, hessDiag: g });
// @ts-expect-error: no loss, which the inner method needs
scaled.step(g, { hessDiag: g });
// @ts-expect-error: no hessDiag
scaled.step(g, { loss });

psps().init(params).step(g, { loss, hvp });
// @ts-expect-error: no loss
psps().init(params).step(g, { hvp });
// @ts-expect-error: no hvp
psps().init(params).step(g, { loss });

oasis().init(params).step(g, { hvp, gradAt });
oasis({ fullBatch: true }).init(params).step(g, { hvp });
oasis({ mode: "momentum", estimator: suppliedDiagonal() }).init(params).step(g, { hessDiag: g });
oasis({ mode: "lineSearch" }).init(params).step(g, { hvp, loss, lossAt });
// @ts-expect-error: no gradAt
oasis({ lr: 0.1 }).init(params).step(g, { hvp });
// @ts-expect-error: no lossAt
oasis({ mode: "lineSearch" }).init(params).step(g, { hvp, loss });

hutchinson().estimate(params, objective);
// @ts-expect-error: no hvp
hutchinson().estimate(params, {});
