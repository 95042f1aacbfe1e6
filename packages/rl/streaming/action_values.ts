import { type Hyper, linearSchedule, type Method, type WithDelta } from "@gradus/core";
import { option } from "@gradus/core/authoring";
import { intentionalQ } from "@gradus/intentional";
import { type Device, oneHot } from "@gradus/kernels";
import type { Spaces } from "../agent.ts";
import { show } from "../_checks.ts";
import { Discrete } from "../environments/spaces.ts";
import { chooseLargest, discreteActions } from "./_actions.ts";
import { Networks } from "./_networks.ts";
import { METHOD, resolveSettings } from "./_options.ts";
import { Senses } from "./_senses.ts";
import { OnlineAgent } from "./_online_agent.ts";
import type { StreamingAgent, StreamingAgentOptions } from "./agent.ts";

/** Options of {@linkcode streamingQ} and {@linkcode streamingSarsa}. */
export interface StreamingQOptions extends StreamingAgentOptions {
  /** Default `intentionalQ({ gamma })`. With `obgd` the agent is stream Q, or stream Sarsa. */
  readonly method?: Method<WithDelta>;
  /**
   * ε, the chance of a random action, by the number of updates. By default it falls in a line from 1 to 0.01 over
   * 5,000 of them. The papers spread that fall over the first 5% of a run.
   */
  readonly epsilon?: Hyper;
}

function actionValueAgent(
  rule: "Q" | "Sarsa",
  device: Device,
  task: Spaces<Discrete>,
  options: StreamingQOptions,
): StreamingAgent<number> {
  const subject = `a streaming ${rule} agent`;
  const settings = resolveSettings(subject, device, task, options, {
    method: METHOD,
    epsilon: option.hyper("[0, 1]", linearSchedule({ from: 1, to: 0.01, steps: 5000 })),
  });
  const { gamma, epsilon, method = intentionalQ({ gamma }) } = settings;
  const space: unknown = task.actionSpace;
  if (!(space instanceof Discrete)) {
    throw new TypeError(
      `Cannot create ${subject}: "actionSpace" must be a Discrete, got ${show(space)}; ` +
        "for continuous actions use streamingActorCritic",
    );
  }
  const networks = new Networks(settings, { q: space.n });
  return new OnlineAgent<number>(settings, new Senses(settings), {
    kind: `streaming${rule}`,
    params: networks.params,
    method,
    actions: discreteActions(space),
    choosesAhead: rule === "Sarsa",
    evaluate: (input) => networks.run("q", input).outputs,
    exploit: chooseLargest,
    explore(q, action, rng, updates): void {
      if (rng.uniform() < (typeof epsilon === "number" ? epsilon : epsilon(updates))) {
        action[0] = space.sample(rng);
      } else chooseLargest(q, action);
    },
    update({ input, action, nextInput, nextAction, target }) {
      const { outputs: q, pullback } = networks.run("q", input);
      const next = networks.run("q", nextInput).outputs;
      const value = q.take(action), grads = pullback(oneHot(action, space.n).flatten());
      if (rule === "Sarsa") return { grads, delta: target(next.take(nextAction)).sub(value) };
      return { grads, delta: target(next.max()).sub(value), cut: value.lt(q.max()) };
    },
  });
}

/**
 * Q(λ) with ε-greedy actions. It learns the values of the greedy policy, so it clears its trace after any other
 * action. A step costs about half of an actor-critic's, but where the goal is rarely met by chance, as in Acrobot,
 * it learns far more slowly: try `streamingActorCritic` first.
 *
 * ```text
 * δ = r + γ·max Q(s′, ·) − Q(s, a),   g = ∇Q(s, a)
 * ```
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { Discrete, streamingQ } from "@gradus/rl";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const task = { observationSpace: { size: 1 }, actionSpace: new Discrete(3) };
 * using agent = streamingQ(device, task, { hidden: [] });
 * for (let t = 0; t < 200; t++) {
 *   const reward = agent.act([0]) === 2 ? 1 : 0;
 *   agent.observe({ observation: [0], reward, terminated: true });
 * }
 * agent.frozen = true;
 * assertEquals(agent.act([0]), 2);
 * ```
 */
export function streamingQ(
  device: Device,
  task: Spaces<Discrete>,
  options: StreamingQOptions = {},
): StreamingAgent<number> {
  return actionValueAgent("Q", device, task, options);
}

/**
 * Sarsa(λ): as {@linkcode streamingQ}, but it learns the values of its own ε-greedy policy, and so allows for its
 * random actions. `observe` already chooses a′, which the next `act` returns.
 *
 * ```text
 * δ = r + γ·Q(s′, a′) − Q(s, a),   g = ∇Q(s, a)
 * ```
 */
export function streamingSarsa(
  device: Device,
  task: Spaces<Discrete>,
  options: StreamingQOptions = {},
): StreamingAgent<number> {
  return actionValueAgent("Sarsa", device, task, options);
}
