// The frame of the routines on WebGPU. A workgroup takes one item of the batch through a row of steps, with a
// barrier after each. The row is cut into dispatches, as llvmpipe silently ends a shader's loops after 65,535 rounds.

import type { Region } from "../backend.ts";
import type { Shape } from "../language/shape.ts";
import type { Shader } from "./shader.ts";

const ROUNDS_PER_DISPATCH = 24_000;

/** A routine, for given shapes. */
export interface Stepwise {
  /** The workgroups. */
  readonly items: number;
  readonly steps: number;
  /** The most loop rounds that one thread makes in one step. */
  readonly rounds: number;
  /** The floats of scratch memory that each item gets, through `work(i)` and `setWork(i, x)`. */
  readonly work?: number;
  /** Names for the inputs and then the outputs. `name(i)` reads float i, and `setName(i, x)` writes an output. */
  readonly names: readonly string[];
  /** Whole numbers that the code sees by name. */
  readonly sizes: Readonly<Record<string, number>>;
  /** Declares `fn advance(stage: u32)`, which sees `item` and `me`, the thread's number. It has no barriers. */
  readonly code: string;
}

/** The form of a routine for these shapes, or nothing if they are too large. */
export type StepwiseRoutine = (inputs: readonly Shape[], outputs: readonly Shape[]) => Stepwise | undefined;

export function stepwiseShaders(
  routine: Stepwise,
  inputs: readonly Region[],
  outputs: readonly Region[],
  work: Region,
): Shader[] {
  const { items, steps, rounds, names, sizes, code } = routine;
  const operands = [
    ...inputs.map((region) => ({ region })),
    ...[...outputs, work].map((region) => ({ region, writes: true })),
  ];
  const source: Shader["source"] = ({ get, put, word }) => {
    const accessors = [...names, "work"].map((name, i) => {
      const index = name === "work" ? `item * ${word(2)} + i` : "i";
      const setter = `\nfn set${name[0].toUpperCase()}${name.slice(1)}(i: u32, x: f32) { ${
        put(i, index, "bitcast<u32>(x)")
      } }`;
      return `fn ${name}(i: u32) -> f32 { return bitcast<f32>(${get(i, index)}); }${
        i >= inputs.length ? setter : ""
      }`;
    });
    return {
      declarations: [
        ...["item", "me", ...Object.keys(sizes)].map((name) => `var<private> ${name}: u32;`),
        ...accessors,
        code,
      ].join("\n"),
      main: `item = group; me = thread; ${
        Object.keys(sizes).map((name, i) => `${name} = ${word(3 + i)};`).join(" ")
      }
for (var stage = ${word(0)}; stage < ${word(1)}; stage++) { advance(stage); storageBarrier(); }`,
    };
  };
  const span = Math.max(1, Math.floor(ROUNDS_PER_DISPATCH / (rounds + 8)));
  return Array.from({ length: Math.ceil(steps / span) }, (_, i) => ({
    operands,
    words: [i * span, Math.min(steps, (i + 1) * span), routine.work ?? 0, ...Object.values(sizes)],
    groups: items,
    source,
  }));
}
