import { Tensor } from "@gradus/kernels";
import { TracedOptimizer } from "./optimizer.ts";
import { type Hyper, show } from "./options.ts";
import type { Method, Optimizer, Rule, Transform } from "./protocol.ts";
import type { NoNeeds } from "./standard_needs.ts";
import type { Step } from "./step.ts";

/** What a rule declares about itself. */
export interface RuleTraits {
  /** It copes with finite gradients of any size, as clipping does. Default `false`. */
  readonly anyMagnitude?: boolean;
}

function scoped<Needs>(name: string, rule: Rule<Needs>): Rule<Needs> {
  return (gradient, step) => {
    const result = rule(gradient, step.scope(name));
    if (!(result instanceof Tensor) || result.rank !== 1 || result.size !== gradient.size) {
      throw new TypeError(
        `Cannot trace ${name}: its rule must return a flat tensor of shape [${gradient.size}], got ${
          show(result?.shape ?? result)
        }`,
      );
    }
    return result;
  };
}

/**
 * Defines a transform by its rule, which returns a direction.
 *
 * @example
 * ```ts
 * import { chain } from "@gradus/core";
 * import { descent, method, transform } from "@gradus/core/authoring";
 * import { assertEquals } from "@std/assert";
 *
 * const signOfMomentum = transform("signOfMomentum", (g, step) => step.average("m", g, 0.9).sign());
 * const signum = chain(signOfMomentum, method("signum", (u, step) => descent(u, step, { lr: 0.01 })));
 * assertEquals(signum.name, "signum");
 * ```
 */
export function transform<Needs = NoNeeds>(
  name: string,
  rule: Rule<Needs>,
  traits: RuleTraits = {},
): Transform<Needs> {
  return Object.freeze({
    kind: "transform",
    name,
    update: scoped(name, rule),
    anyMagnitude: traits.anyMagnitude ?? false,
  });
}

/** A method whose rule keeps its state in the scope that it is given. */
export function unscopedMethod<Needs>(
  name: string,
  update: Rule<Needs>,
  anyMagnitude: boolean,
): Method<Needs> {
  const recipe: Method<Needs> = {
    kind: "method",
    name,
    update,
    anyMagnitude,
    init: (params, options = {}) =>
      new TracedOptimizer(recipe as Method<unknown>, params, options) as Optimizer<Needs>,
  };
  return Object.freeze(recipe);
}

/** Defines a method by its rule, which returns the change to add to the parameters. */
export function method<Needs = NoNeeds>(
  name: string,
  rule: Rule<Needs>,
  traits: RuleTraits = {},
): Method<Needs> {
  return unscopedMethod(name, scoped(name, rule), traits.anyMagnitude ?? false);
}

/** The usual end of a method's rule: −lr·(direction + weightDecay·w). It reports `lr` as a metric. */
export function descent(
  direction: Tensor,
  step: Step,
  { lr, weightDecay = 0 }: { readonly lr: Hyper; readonly weightDecay?: Hyper },
): Tensor {
  const rate = step.at(lr);
  step.gauge("lr", rate);
  return direction.add(step.params.mul(step.at(weightDecay))).mul(rate.neg());
}

/** Throws unless `value` is a method, or a transform. For wrappers, whose callers may not be type-checked. */
export function checkKind(subject: string, kind: "method" | "transform", value: unknown): void {
  const found = value as { kind?: string; name?: string } | undefined;
  if (found?.kind === kind) return;
  const got = found?.kind ? `the ${found.kind} ${show(found.name)}` : show(value);
  const hint = typeof value === "function" ? "; call it to get one" : "";
  throw new TypeError(`Cannot create ${subject}: expected a ${kind}, got ${got}${hint}`);
}
