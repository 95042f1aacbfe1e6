import type { Hyper, Method, Scalar, Selector } from "@gradus/core";
import { method, option, resolveOptions, scalarNeed } from "@gradus/core/authoring";
import { where } from "@gradus/kernels";
import { swiftTdStep } from "./_swifttd_dense.ts";
import { settle, SWIFT_TD_RULES, type SwiftTdSettings } from "./_swifttd_settings.ts";

/** Needs the reward of a transition. Such a method takes the gradient of the prediction in the state reached. */
export interface WithReward {
  /** The reward received on reaching the state. */
  readonly reward: Scalar;
  /** Whether the state ends the episode. The gradient is then taken for zero. Default `false`. */
  readonly terminated?: Scalar;
}

/** Options of {@linkcode swiftTdNetwork}. */
export interface SwiftTdNetworkOptions extends Partial<SwiftTdSettings> {
  /** The weights and bias of the last layer, which must be linear with one output. */
  readonly lastLayer: Selector;
  /** The step size of TD(λ) in the layers below. Default 1e-3. */
  readonly lr?: Hyper;
}

const rewardNeed = scalarNeed<WithReward>("reward", "the reward received on reaching this state");
const terminatedNeed = scalarNeed<WithReward>("terminated", "whether this state ends the episode", 0);

/**
 * Trains a value network online: its last layer by `swiftTd`, and the layers below by TD(λ) with the same error.
 *
 * `step` takes the gradient of the **prediction** in the state just reached, not of a loss. Its part for the last
 * layer is that layer's input, from which the method works out the prediction and the TD error itself. The
 * metrics report that error as `delta`.
 *
 * Javed, Sharifnassab and Sutton, "SwiftTD", 2024, section 4.3.
 *
 * @example The network V = head·tanh(body) learns that a reward of 1 for ever is worth 2.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { swiftTdNetwork } from "@gradus/step-size/swifttd";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { body: { shape: [1], data: [1] }, head: [1] });
 * using optimizer = swiftTdNetwork({ lastLayer: "head", gamma: 0.5, alpha0: 0.1 }).init(params);
 * let value = 0;
 * for (let t = 0; t < 500; t++) {
 *   const { body, head } = params.readSync();
 *   const hidden = Math.tanh(body[0]);
 *   value = head[0] * hidden;
 *   optimizer.step({ head: [hidden], body: [head[0] * (1 - hidden ** 2)] }, { reward: 1 });
 * }
 * assertAlmostEquals(value, 2, 0.01);
 * ```
 */
export function swiftTdNetwork(options: SwiftTdNetworkOptions): Method<WithReward> {
  const { lastLayer, lr, ...resolved } = resolveOptions("SwiftTD", options, {
    lastLayer: option.selector(),
    lr: option.hyper("[0, ∞)", 1e-3),
    ...SWIFT_TD_RULES,
  });
  const settings = settle(resolved);
  return method<WithReward>("swiftTdNetwork", (gradient, step) => {
    const { layout } = step;
    const head = step.scope("head", { tensors: lastLayer });
    if (head.layout.size === 0) throw new RangeError('Cannot start SwiftTD: "lastLayer" selects no weights');
    const body = step.scope("body", { tensors: ({ name }) => !head.layout.has(name) });
    const terminated = step.need(terminatedNeed);
    const g = where(terminated, 0, gradient);

    const sample = {
      x: layout.restrict(g, head.layout),
      outcome: step.need(rewardNeed),
      terminal: terminated,
    };
    const { change, delta } = swiftTdStep(sample, head, settings);
    const z = body.slot("z");
    const next = z.stored.mul(settings.gamma * settings.lambda).add(layout.restrict(g, body.layout));
    z.set(where(terminated, 0, next.flushSubnormals()));

    step.gauge("lr", step.at(lr));
    step.metric("delta", delta);
    return layout.merge([[head.layout, change], [body.layout, z.stored.mul(delta.mul(step.at(lr)))]]);
  });
}
