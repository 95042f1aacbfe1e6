/**
 * Distributions as actions: one off-policy gradient estimator for discrete, continuous and mixed actions, with no
 * sampling noise. The critic Q(s, u) reads the parameters u of the action distribution in place of the action, so
 * the actor can climb it directly. Any optimizer applies the gradients; `@gradus/rl/da-ac` is the whole agent.
 *
 * ```text
 * actor (DA-PG):  ascend Q(s, u(z)), z being the actor's output
 * critic (ICL):   regress Q(s, ωu + (1 − ω)u_A) on the usual target, ω ~ U[0, 1]
 * ```
 *
 * He, Mahmood and White, "Distributions as Actions: A Unified Framework for Diverse Action Spaces", 2026.
 *
 * @example Climb a critic that values three arms at 0, 0.5 and 1.
 * ```ts
 * import { constant, cpu } from "@gradus/kernels";
 * import { actionHead, daPolicyGradient } from "@gradus/policy/distributions-as-actions";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const head = actionHead({ categories: [3] });
 * const z = device.variable([head.size]);
 * const ascend = device.compile([z.assign(z.add(daPolicyGradient(head, z, constant([0, 0.5, 1]))))]);
 * for (let i = 0; i < 50; i++) ascend.run();
 * assertEquals(head.greedy(await device.evaluate(head.distribution(z)))[0], 2);
 * ```
 *
 * @module
 */

export * from "./estimators.ts";
export * from "./head.ts";
export * from "./linear_critic.ts";
