import { grad } from "@gradus/autodiff";
import { type Method, partition, type WithDelta } from "@gradus/core";
import { option } from "@gradus/core/authoring";
import { intentionalPg, intentionalTd } from "@gradus/intentional";
import { constant, type Device, type Tensor } from "@gradus/kernels";
import type { Spaces } from "../agent.ts";
import { show } from "../_checks.ts";
import { Box, Discrete } from "../environments/spaces.ts";
import { Networks } from "./_networks.ts";
import { METHOD, resolveSettings } from "./_options.ts";
import { gaussianPolicy, type Policy, softmaxPolicy } from "./_policies.ts";
import { Senses } from "./_senses.ts";
import { OnlineAgent } from "./_online_agent.ts";
import type { ContinuousStreamingAgent, StreamingAgent, StreamingAgentOptions } from "./agent.ts";

/** Options of {@linkcode streamingActorCritic}. */
export interface StreamingActorCriticOptions extends StreamingAgentOptions {
  /** Trains the policy. Default `intentionalPg({ gamma })`, with `eta: 0.005` for discrete actions. Stream AC has `obgd({ kappa: 3 })`. */
  readonly actor?: Method<WithDelta>;
  /** Trains the values. Default `intentionalTd({ gamma })`. Stream AC has `obgd()`. */
  readonly critic?: Method<WithDelta>;
  /** ξ, the weight of the policy's entropy. Default 0.01. */
  readonly entropyCoef?: number;
}

const SUBJECT = "a streaming actor-critic";

function policyFor(space: unknown): Policy<unknown> {
  if (space instanceof Discrete) return softmaxPolicy(space);
  if (space instanceof Box) return gaussianPolicy(space);
  throw new TypeError(
    `Cannot create ${SUBJECT}: "actionSpace" must be a Discrete or a Box, got ${show(space)}`,
  );
}

/**
 * An actor and a critic, each a network of its own, that learn from one TD error taken before either moves. For
 * continuous actions the policy is Gaussian, and the defaults are those of the paper's Intentional AC.
 *
 * ```text
 * δ = r + γV(s′) − V(s)
 * critic: g = ∇V(s)
 * actor:  g = ∇[log π(a | s) + ξ·sign(δ)·entropy]
 * ```
 *
 * @example It finds the best setting of a dial.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { Box, streamingActorCritic } from "@gradus/rl";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const task = { observationSpace: { size: 1 }, actionSpace: new Box([-1], [1]) };
 * using agent = streamingActorCritic(device, task, { hidden: [] });
 * for (let t = 0; t < 1000; t++) {
 *   const [setting] = agent.act([0]);
 *   agent.observe({ observation: [0], reward: -Math.abs(setting - 0.4), terminated: true });
 * }
 * agent.frozen = true;
 * assertAlmostEquals(agent.act([0])[0], 0.4, 0.1);
 * ```
 */
export function streamingActorCritic(
  device: Device,
  task: Spaces<Box>,
  options?: StreamingActorCriticOptions,
): ContinuousStreamingAgent;
/** For discrete actions the policy is a softmax, and its default η is a tenth of the paper's, at which it collapses. */
export function streamingActorCritic(
  device: Device,
  task: Spaces<Discrete>,
  options?: StreamingActorCriticOptions,
): StreamingAgent<number>;
export function streamingActorCritic(
  device: Device,
  task: Spaces<Box | Discrete>,
  options: StreamingActorCriticOptions = {},
): StreamingAgent<unknown> {
  const settings = resolveSettings(SUBJECT, device, task, options, {
    actor: METHOD,
    critic: METHOD,
    entropyCoef: option.number("[0, ∞)", 0.01),
  });
  const policy = policyFor(task.actionSpace);
  const {
    gamma,
    entropyCoef,
    actor = intentionalPg({ gamma, eta: policy.eta }),
    critic = intentionalTd({ gamma }),
  } = settings;
  const networks = new Networks(settings, { actor: policy.outputs, critic: 1 });
  return new OnlineAgent(settings, new Senses(settings), {
    kind: "streamingActorCritic",
    params: networks.params,
    method: partition(({ name }) => name.startsWith("actor."), actor, critic),
    actions: policy.actions,
    evaluate: (input) => policy.parameters(networks.run("actor", input).outputs),
    exploit: policy.exploit,
    explore: policy.explore,
    update({ input, action, nextInput, target }) {
      const [pi, v] = [networks.run("actor", input), networks.run("critic", input)];
      const delta = target(networks.run("critic", nextInput).outputs).sub(v.outputs).reshape([]);
      // The method multiplies by δ, so its sign makes the entropy rise either way.
      const aim = (outputs: Tensor) =>
        policy.logProbability(outputs, action).add(
          policy.entropy(outputs).mul(delta.sign().mul(entropyCoef)),
        );
      return { grads: { ...pi.pullback(grad(aim, pi.outputs)), ...v.pullback(constant([1])) }, delta };
    },
  });
}
