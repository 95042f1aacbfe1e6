/**
 * Stands in for `@std/assert` where JSR cannot be reached. Each function has the signature and the strictness
 * of its namesake there.
 */
import { AssertionError as NodeAssertionError } from "node:assert";
import { equal } from "./equal.ts";

type Class<T> = abstract new (...args: never[]) => T;

export class AssertionError extends Error {
  override name = "AssertionError";
}

function show(value: unknown): string {
  return Deno.inspect(value, { depth: 4 });
}

function check(holds: unknown, problem: () => string, message?: string): void {
  if (!holds) throw new AssertionError(message ? `${message}: ${problem()}` : problem());
}

export function fail(message?: string): never {
  throw new AssertionError(message ? `Failed assertion: ${message}` : "Failed assertion");
}

export function assert(value: unknown, message?: string): asserts value {
  check(value, () => `Expected a truthy value, got ${show(value)}`, message);
}

export function assertFalse(value: unknown, message?: string): void {
  check(!value, () => `Expected a falsy value, got ${show(value)}`, message);
}

export function assertExists<T>(value: T, message?: string): asserts value is NonNullable<T> {
  check(value !== undefined && value !== null, () => `Expected a value, got ${value}`, message);
}

export function assertEquals<T>(actual: T, expected: T, message?: string): void {
  const difference = () => new NodeAssertionError({ actual, expected, operator: "deepStrictEqual" }).message;
  check(equal(actual, expected), difference, message);
}

export function assertNotEquals<T>(actual: T, expected: T, message?: string): void {
  check(!equal(actual, expected), () => `Expected anything but ${show(expected)}`, message);
}

export function assertStrictEquals<T>(actual: unknown, expected: T, message?: string): void {
  check(
    Object.is(actual, expected),
    () => `Expected ${show(actual)} to be ${show(expected)} itself`,
    message,
  );
}

export function assertNotStrictEquals<T>(actual: T, expected: T, message?: string): void {
  check(!Object.is(actual, expected), () => `Expected anything but ${show(expected)} itself`, message);
}

export function assertAlmostEquals(
  actual: number,
  expected: number,
  tolerance?: number,
  message?: string,
): void {
  const allowed = tolerance ?? Math.abs(expected * 1e-7);
  const holds = Object.is(actual, expected) || Math.abs(expected - actual) <= allowed;
  check(holds, () => `Expected ${actual} to be within ${allowed} of ${expected}`, message);
}

export function assertGreater<T>(actual: T, bound: T, message?: string): void {
  check(actual > bound, () => `Expected ${show(actual)} > ${show(bound)}`, message);
}

export function assertGreaterOrEqual<T>(actual: T, bound: T, message?: string): void {
  check(actual >= bound, () => `Expected ${show(actual)} >= ${show(bound)}`, message);
}

export function assertLess<T>(actual: T, bound: T, message?: string): void {
  check(actual < bound, () => `Expected ${show(actual)} < ${show(bound)}`, message);
}

export function assertLessOrEqual<T>(actual: T, bound: T, message?: string): void {
  check(actual <= bound, () => `Expected ${show(actual)} <= ${show(bound)}`, message);
}

export function assertMatch(actual: string, pattern: RegExp, message?: string): void {
  check(pattern.test(actual), () => `Expected ${show(actual)} to match ${pattern}`, message);
}

export function assertNotMatch(actual: string, pattern: RegExp, message?: string): void {
  check(!pattern.test(actual), () => `Expected ${show(actual)} not to match ${pattern}`, message);
}

export function assertStringIncludes(actual: string, part: string, message?: string): void {
  check(actual.includes(part), () => `Expected ${show(actual)} to include ${show(part)}`, message);
}

export function assertInstanceOf<T>(actual: unknown, type: Class<T>, message?: string): asserts actual is T {
  check(actual instanceof type, () => `Expected an instance of ${type.name}, got ${show(actual)}`, message);
}

/** With a class, the text that follows is part of the error's message. Without, it labels the assertion. */
type Expectation = [message?: string] | [type: Class<Error>, includes?: string, message?: string];

function labelOf(expectation: Expectation): string | undefined {
  return typeof expectation[0] === "string" ? expectation[0] : expectation[2];
}

function checkError(error: unknown, expectation: Expectation): Error {
  const [type, includes, message] = expectation;
  if (typeof type === "function") {
    assertInstanceOf(error, type, message);
    if (includes !== undefined) assertStringIncludes(error.message, includes, message);
  }
  return error as Error;
}

export function assertThrows(action: () => unknown, ...expectation: Expectation): Error {
  try {
    action();
  } catch (error) {
    return checkError(error, expectation);
  }
  fail([labelOf(expectation), "Expected the function to throw"].filter(Boolean).join(": "));
}

export async function assertRejects(
  action: () => PromiseLike<unknown>,
  ...expectation: Expectation
): Promise<Error> {
  let promise: PromiseLike<unknown>;
  try {
    promise = action();
  } catch (error) {
    fail(`Expected the function to reject, but it threw ${show(error)}`);
  }
  try {
    await promise;
  } catch (error) {
    return checkError(error, expectation);
  }
  fail([labelOf(expectation), "Expected the function to reject"].filter(Boolean).join(": "));
}
