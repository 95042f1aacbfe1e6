import type { Method, WithDelta } from "@gradus/core";
import { option, resolveOptions } from "@gradus/core/authoring";
import type { Device } from "@gradus/kernels";
import { describe, hash } from "./_hash.ts";
import { Owner } from "./_owner.ts";
import type { Measurement, Problem, Trial, TrialSetup } from "./problem.ts";

/** What followed an action. */
export interface StepOutcome {
  /** The observation after it. */
  readonly observation: ArrayLike<number>;
  /** Its reward. */
  readonly reward: number;
  /** The task ended. */
  readonly terminated: boolean;
  /** The episode was cut short. */
  readonly truncated: boolean;
}

/** The part of an environment that a comparison uses. Those of `@gradus/rl` have it. */
export interface EnvironmentLike<Action> extends Partial<Disposable> {
  /** Starts an episode and gives its first observation. */
  reset(): ArrayLike<number>;
  /** Takes an action. */
  step(action: Action): StepOutcome;
}

/** The part of an agent that a comparison uses. Those of `@gradus/rl` have it. */
export interface AgentLike<Action> extends Partial<Disposable> {
  /** Chooses an action. */
  act(observation: ArrayLike<number>): Action;
  /** Learns from what followed it. */
  observe(outcome: StepOutcome): void;
}

/** Options of {@linkcode environmentProblem}. */
export interface EnvironmentProblemOptions<Action, Environment extends EnvironmentLike<Action>> {
  /** Makes the environment for a seed, as `cartPole` does. */
  readonly environment: (options: { seed: number }) => Environment | Promise<Environment>;
  /** Makes an agent that learns by `method`, as `streamingQ` does. */
  readonly agent: (
    device: Device,
    environment: Environment,
    options: { method: Method<WithDelta>; seed: number },
  ) => AgentLike<Action>;
}

async function startTrial<Action, Environment extends EnvironmentLike<Action>>(
  options: EnvironmentProblemOptions<Action, Environment>,
  { device, method, seed }: TrialSetup,
): Promise<Trial> {
  using owned = new Owner();
  const environment = owned.add(await options.environment({ seed }));
  const agent = owned.add(options.agent(device, environment, { method: method as Method<WithDelta>, seed }));
  let observation = environment.reset();
  let [running, total, episodes] = [0, 0, 0];
  let latest: number | undefined;
  return {
    advance(steps): void {
      for (let i = 0; i < steps; i++) {
        const outcome = environment.step(agent.act(observation));
        agent.observe(outcome);
        running += outcome.reward;
        observation = outcome.observation;
        if (outcome.terminated || outcome.truncated) {
          [running, total, episodes] = [0, total + running, episodes + 1];
          observation = environment.reset();
        }
      }
    },
    measure(): Measurement {
      if (episodes > 0) [latest, total, episodes] = [total / episodes, 0, 0];
      const score = latest ?? running;
      return { loss: 0 - score, score };
    },
    [Symbol.dispose]: owned.handOver(),
  };
}

/**
 * The problem of learning a task online, a step being one action. Its score is the mean return of the episodes
 * that ended since the last measurement, and its loss is minus that. If none did, the last score stands; before
 * the first has ended, it is the reward so far.
 *
 * @example
 * ```ts
 * import { environmentProblem, sweep } from "@gradus/lab";
 * import { cartPole, streamingQ } from "@gradus/rl";
 *
 * const problem = environmentProblem({ environment: cartPole, agent: streamingQ });
 * const results = await sweep({ problem, methods: ["obgd"] }, { rates: [1], steps: 200, seeds: 1 });
 * console.log(results.table());
 * ```
 */
export function environmentProblem<Action, Environment extends EnvironmentLike<Action>>(
  options: EnvironmentProblemOptions<Action, Environment>,
): Problem {
  const maker = option.custom<never>("a function", (given) => typeof given === "function");
  const checked: typeof options = resolveOptions("an environment problem", options, {
    environment: maker,
    agent: maker,
  });
  return {
    kind: "environment",
    lossName: "Negative return",
    scoreName: "Return",
    fingerprint: () => hash(describe(checked)),
    start: (setup) => startTrial(checked, setup),
  };
}
