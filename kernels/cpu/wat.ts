// A few words of WebAssembly text.

import { assemble } from "./assemble.ts";

/** What generated code may assume. */
export interface Target {
  /** Bytes in an entry. */
  readonly width: 4 | 8;
  /** Whether relaxed SIMD, and so fused multiply-add, is there. */
  readonly relaxed: boolean;
  readonly shared: boolean;
}

/** Every generated module exports this: it does tasks [from, to) of the job that the words at `args` describe. */
export type Entry = (args: number, from: number, to: number, workspace: number) => void;
export const ENTRY = `(export "run") (param $args i32) (param $from i32) (param $to i32) (param $work i32)`;
export const MAX_PAGES = 65_536;

type Term = string | number;

/** A number is a constant, and `$name` a local. */
export function term(x: Term): string {
  return typeof x === "number" ? `(i32.const ${x})` : x.startsWith("$") ? `(local.get ${x})` : x;
}

export function op(name: string, ...args: Term[]): string {
  return `(${name} ${args.map(term).join(" ")})`;
}

export function set(local: string, value: Term): string {
  return op(`local.set ${local}`, value);
}

export function add(...terms: Term[]): Term {
  const kept = terms.filter((x) => x !== 0);
  return kept.length === 0 ? 0 : kept.reduce((a, b) => op("i32.add", a, b));
}

export function mul(a: Term, b: Term): Term {
  return a === 0 || b === 0 ? 0 : b === 1 ? a : op("i32.mul", a, b);
}

export function min(a: Term, b: Term): string {
  return op("select", a, b, op("i32.lt_s", a, b));
}

export function advance(local: string, by: Term): string {
  return by === 0 ? "" : set(local, add(local, by));
}

export function branch(condition: Term, yes: readonly string[], no: readonly string[] = []): string {
  return `(if ${term(condition)} (then\n${yes.join("\n")})${
    no.length > 0 ? ` (else\n${no.join("\n")})` : ""
  })`;
}

export function whileLoop(condition: string, ...body: string[]): string {
  return branch(condition, [
    `(loop\n${body.filter((line) => line !== "").join("\n")}\n(br_if 0 ${condition}))`,
  ]);
}

export function forLoop(counter: string, from: Term, to: Term, step: Term, ...body: string[]): string {
  return `${set(counter, from)}\n${whileLoop(op("i32.lt_s", counter, to), ...body, advance(counter, step))}`;
}

/** A function that declares each local that it sets. Those named `$v…` are vectors. */
export function func(header: string, ...body: string[]): string {
  const text = body.join("\n");
  const names = new Set([...text.matchAll(/local\.set (\$\w+)/g)].map(([, name]) => name));
  const locals = [...names].filter((name) => !header.includes(`(param ${name} `))
    .map((name) => `(local ${name} ${name.startsWith("$v") ? "v128" : "i32"})`);
  return `(func ${header}\n${locals.join(" ")}\n${text})`;
}

/**
 * Deno checks bounds in code, at every access. Promising it one page spares it a second check, of the offset against
 * the memory's size.
 */
export function module({ shared }: Target, ...functions: string[]): string {
  return `(module (import "env" "memory" (memory 1 ${MAX_PAGES}${shared ? " shared" : ""}))\n${
    functions.join("\n")
  })`;
}

/** The instruction prefix for floats. */
export function floats({ width }: Target): string {
  return width === 4 ? "f32x4" : "f64x2";
}

/** a · b + c. */
export function multiplyAdd(target: Target, a: string, b: string, c: string): string {
  const f = floats(target);
  return target.relaxed ? op(`${f}.relaxed_madd`, a, b, c) : op(`${f}.add`, op(`${f}.mul`, a, b), c);
}

/** Picks 32-bit lanes: 0 to 3 from `a`, 4 to 7 from `b`. */
export function shuffle(lanes: readonly number[], a: string, b: string): string {
  return op(
    `i8x16.shuffle ${lanes.flatMap((lane) => [0, 1, 2, 3].map((byte) => 4 * lane + byte)).join(" ")}`,
    a,
    b,
  );
}

export function range(length: number): number[] {
  return Array.from({ length }, (_, i) => i);
}

let hasRelaxed: boolean | undefined;

export function supportsRelaxedSimd(): boolean {
  return hasRelaxed ??= WebAssembly.validate(
    assemble(`(func (param $v v128) (result v128) ${op("f32x4.relaxed_madd", "$v", "$v", "$v")})`),
  );
}
