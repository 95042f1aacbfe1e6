import { option, resolveOptions, show } from "@gradus/core/authoring";
import { logSoftmax, oneHot, type Tensor, where } from "@gradus/kernels";

/** Options of {@linkcode policyLoss}. */
export interface PolicyLossOptions {
  /** The model's outputs are logits; or, for `"gaussian"`, the d means and then what gives the d variances. */
  readonly policy: "softmax" | "gaussian";
  /** −A·ln π, or PPO's −min(ρA, clamp(ρ, 1 − clip, 1 + clip)·A) with ρ = π/π_old. Default `"policyGradient"`. */
  readonly loss?: "policyGradient" | "ppo";
  /** PPO's range. Default 0.2. */
  readonly clip?: number;
  /** Maps a Gaussian policy's last d outputs to variances. Default: softplus. */
  readonly variance?: (outputs: Tensor) => Tensor;
}

/**
 * The loss of a policy, for `bindModel`. HesScale starts from its exact first and second derivatives in the
 * outputs. An example's targets are the action (one index, or d numbers), the advantage, and for PPO the old
 * policy's log-probability; give their number as `targetShape`.
 *
 * @example One step of a policy gradient, which scaling keeps short.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { hesScale, policyLoss, scaleStepSize } from "@gradus/curvature";
 * import { adam } from "@gradus/first-order";
 * import { bindModel, createParams, mlp } from "@gradus/nn";
 * import { assertLess } from "@std/assert";
 *
 * using device = await cpu();
 * const actor = mlp([2, 8, 3], { activation: "tanh" });
 * const params = createParams(device, actor);
 * const loss = policyLoss({ policy: "softmax" });
 * using objective = bindModel(actor, params, { loss, batchSize: 1, targetShape: [2] });
 * using optimizer = scaleStepSize(adam({ lr: 1 }), { estimator: hesScale() }).init(params);
 * objective.setBatch([0.3, -1], [2, 0.7]); // action 2 had the advantage 0.7
 * optimizer.step(objective);
 * assertLess((await optimizer.metrics()).scale, 0.001);
 * ```
 */
export function policyLoss(options: PolicyLossOptions): (outputs: Tensor, targets: Tensor) => Tensor {
  const { policy, loss, clip, variance } = resolveOptions("a policy loss", options, {
    policy: option.choice(["softmax", "gaussian"]),
    loss: option.choice(["policyGradient", "ppo"], "policyGradient"),
    clip: option.number("(0, 1)", 0.2),
    variance: option.custom("a function", (x) => typeof x === "function", (x: Tensor) => x.softplus()),
  });

  function logProbability(outputs: Tensor, action: Tensor): Tensor {
    const [rows, width] = outputs.shape;
    if (policy === "softmax") {
      return where(oneHot(action.reshape([rows]), width), logSoftmax(outputs), 0).sum(1);
    }
    const [mean, v] = [outputs.slice(1, 0, width / 2), variance(outputs.slice(1, width / 2))];
    return action.sub(mean).square().div(v).add(v.mul(2 * Math.PI).log()).sum(1).mul(-0.5);
  }

  return (outputs, targets) => {
    const actions = policy === "softmax" ? 1 : outputs.shape[1] / 2;
    if (outputs.rank !== 2 || !Number.isInteger(actions)) {
      const shape = policy === "softmax" ? "[rows, actions]" : "[rows, 2d]";
      throw new TypeError(
        `Cannot take a ${policy} policy's loss: outputs must be ${shape}, got ${show(outputs.shape)}`,
      );
    }
    const columns = actions + (loss === "ppo" ? 2 : 1);
    if (targets.rank !== 2 || targets.shape[1] !== columns) {
      throw new TypeError(
        `Cannot take a ${policy} policy's loss: "targetShape" must be [${columns}], got ${
          show(targets.shape.slice(1))
        }`,
      );
    }
    const column = (i: number) => targets.slice(1, actions + i, actions + i + 1).flatten();
    const [logPi, advantage] = [logProbability(outputs, targets.slice(1, 0, actions)), column(0)];
    if (loss === "policyGradient") return logPi.mul(advantage).neg();

    // Clipping ln ρ keeps a clipped ratio from overflowing, and gives it derivatives of exactly 0.
    const logRatio = logPi.sub(column(1));
    const bound = where(advantage.ge(0), Math.log1p(clip), Math.log1p(-clip));
    const isClipped = where(advantage.ge(0), logRatio.gt(bound), logRatio.lt(bound));
    return where(isClipped, bound, logRatio).exp().mul(advantage).neg();
  };
}
