import { levenbergMarquardt, smwGaussNewton } from "@gradus/curvature/smw-gauss-newton";
import { constant } from "@gradus/kernels";
import { bindLoss, mlp } from "@gradus/nn";
import { testConformance } from "@gradus/test-support/conformance";
import { testVectors } from "@gradus/test-support/vectors";
import { classification, normals } from "./_test_networks.ts";
import { replayers } from "./smw_replay.ts";

testVectors(import.meta.url, replayers);

const INVALID = [{ lr: -1 }, { lambda0: 0 }, { tau: -1 }, { boost: 0.5 }, { drop: 2 }, { epsilon: 0.6 }, {
  acceptAbove: 0.5,
}, { compat: { predicted: "other" } }];

testConformance(import.meta.url, {
  name: "smwGaussNewton",
  create: smwGaussNewton,
  options: { lr: 0.5, lambda0: 0.05, tau: 0.02, boost: 2, drop: 0.5, curvatureBatchSize: 3 },
  variations: [
    { curvature: "empirical-fisher" },
    { blockDiagonal: true },
    { curvatureBatchSize: 30 },
    { lr: 0.25 },
    { lambda0: 1 },
    { tau: 0.5 },
    { boost: 4 },
    { drop: 0.9 },
    { epsilon: 0.5 },
    { acceptAbove: 0.2 },
    { compat: { predicted: "damped" } },
  ],
  invalid: [...INVALID, { curvature: "hessian" }, { curvatureBatchSize: 0 }, { blockDiagonal: 1 }],
  ...classification(mlp([3, 4, 3], { activation: "tanh" })),
});

testConformance(import.meta.url, {
  name: "levenbergMarquardt",
  create: levenbergMarquardt,
  options: { drop: 0.5 },
  variations: [{ rowsPerExample: 2 }, { lr: 0.5 }, { lambda0: 10 }, { tau: 1 }, { drop: 0.9 }],
  invalid: [...INVALID, { rowsPerExample: 0 }],
  tensors: { a: [2], b: [] },
  problem(params) {
    const { layout, flat } = params;
    const matrix = constant(normals(1, 8 * layout.size), [8, layout.size]);
    const objective = bindLoss(
      params,
      (w) => matrix.matmul(layout.join(w)).tanh().sub(0.5).square().mean().div(2),
    );
    const rows = matrix.mul(matrix.matmul(flat).tanh().square().complement().expandDims(1));
    const jacobian = Object.fromEntries(
      layout.tensors.map(({ name, offset, size }) => [name, rows.slice(1, offset, offset + size)]),
    );
    return () => ({ ...objective, jacobian });
  },
});
