/**
 * For authors of methods: rules, their state and needs, and checked options.
 *
 * @module
 */

export { type CheckpointPart, counters, type HostEntry } from "./checkpoint.ts";
export { checkKind, descent, method, type RuleTraits, transform } from "./define.ts";
export {
  arrayNeed,
  type Need,
  type NeedContext,
  oracleNeed,
  type Restriction,
  scalarNeed,
  vectorNeed,
} from "./need.ts";
export { type Interval, option, type OptionRule, type OptionRules, resolveOptions, show } from "./options.ts";
export { splitRule } from "./partition.ts";
export type { Rule } from "./protocol.ts";
export { needs } from "./standard_needs.ts";
export type { ScopeOptions, Slot, SlotOptions, Step } from "./step.ts";
export { fromOutIn, toOutIn } from "./tensor_info.ts";
