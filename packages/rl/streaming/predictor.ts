import type { Method, WithDelta } from "@gradus/core";
import { intentionalTd } from "@gradus/intentional";
import { constant, type Device, type FloatArray } from "@gradus/kernels";
import type { Spaces } from "../agent.ts";
import { Networks } from "./_networks.ts";
import { METHOD, resolveSettings } from "./_options.ts";
import { Senses } from "./_senses.ts";
import { OnlineAgent } from "./_online_agent.ts";
import type { StreamingAgent, StreamingAgentOptions } from "./agent.ts";

/** Options of {@linkcode streamingPredictor}. */
export interface StreamingPredictorOptions extends StreamingAgentOptions {
  /** Default `intentionalTd({ gamma })`. With `obgd` the agent is stream TD. */
  readonly method?: Method<WithDelta>;
}

/**
 * Learns to predict the discounted sum of the rewards to come, r₁ + γr₂ + γ²r₃ + …, from a stream. The "reward" can
 * be any signal; times 1 − γ, the sum is its average over about the next 1/(1 − γ) steps.
 *
 * This agent's action is its prediction: `act` returns it, in the rewards' own units.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { streamingPredictor } from "@gradus/rl/streaming";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * using agent = streamingPredictor(device, { observationSpace: { size: 1 } }, { gamma: 0.5, hidden: [16] });
 * for (let t = 0; t < 500; t++) {
 *   agent.act([t % 2]);
 *   agent.observe({ observation: [(t + 1) % 2], reward: t % 2 ? 0 : 30 });
 * }
 * assertAlmostEquals(agent.act([0]), 40, 1); // 30 + 0 + 7.5 + 0 + …
 * ```
 */
export function streamingPredictor(
  device: Device,
  task: Pick<Spaces<unknown>, "observationSpace">,
  options: StreamingPredictorOptions = {},
): StreamingAgent<number> {
  const settings = resolveSettings("a streaming predictor", device, task, options, { method: METHOD });
  const { gamma, method = intentionalTd({ gamma }) } = settings;
  const networks = new Networks(settings, { value: 1 });
  const senses = new Senses(settings);
  const predict = (outputs: FloatArray, action: Float64Array) =>
    void (action[0] = outputs[0] * senses.rewardScale);
  return new OnlineAgent<number>(settings, senses, {
    kind: "streamingPredictor",
    params: networks.params,
    method,
    // No update depends on the prediction that was handed out.
    actions: { size: 1, give: (kept) => kept[0], take(): void {}, check(): void {} },
    evaluate: (input) => networks.run("value", input).outputs,
    exploit: predict,
    explore: predict,
    update({ input, nextInput, target }) {
      const { outputs: value, pullback } = networks.run("value", input);
      const delta = target(networks.run("value", nextInput).outputs).sub(value);
      return { grads: pullback(constant([1])), delta };
    },
  });
}
