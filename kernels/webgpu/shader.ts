// What all shaders share: how operands become bindings, and how numbers reach them.

import type { Allocation, Region } from "../backend.ts";

/** Threads in a workgroup, unless a shader asks for more. */
export const THREADS = 64;
const MOST_GROUPS = 65_535;
/** Bindings start on multiples of 256 bytes. */
const ALIGNMENT = 64;

export interface Operand {
  /** Entry 0 of the operand is at the region's offset. */
  readonly region: Region;
  /** The first entry touched, if not 0. The region's size is the end. */
  readonly from?: number;
  readonly writes?: boolean;
  /** `"aligned"` if it is accessed four entries at a time on multiples of four; `"any"` if it does not mind that. */
  readonly vectors?: "aligned" | "any";
}

/** The WGSL for accessing operands and words. Entries are `u32` bits. */
export interface Access {
  get(operand: number, index: string): string;
  put(operand: number, index: string, bits: string): string;
  get4(operand: number, index: string): string;
  put4(operand: number, index: string, bits: string): string;
  word(index: number): string;
}

/** One dispatch. Its `main` sees its workgroup's number as `group`, and its own within that as `thread`. */
export interface Shader {
  readonly operands: readonly Operand[];
  /** Numbers that vary without a change of code. */
  readonly words: readonly number[];
  readonly groups: number;
  readonly threads?: number;
  source(access: Access): { declarations?: string; main: string };
}

export interface Binding {
  readonly allocation: Allocation;
  start: number;
  end: number;
  writes: boolean;
  isVector: boolean;
}

/** One binding for each buffer, as WebGPU judges use per buffer. It spans only what the dispatch touches. */
export function bindingsOf(
  operands: readonly Operand[],
  capacity: (allocation: Allocation) => number,
): Binding[] {
  return [...new Set(operands.map(({ region }) => region.allocation))].map((allocation) => {
    const own = operands.filter(({ region }) => region.allocation === allocation);
    const first = Math.min(...own.map(({ region, from = 0 }) => region.offset + from));
    const start = first - first % ALIGNMENT;
    const padded = Math.ceil(
      Math.max(
        start + 1,
        ...own.map(({ region }) => region.offset + region.size),
      ) / 4,
    ) * 4;
    const end = Math.min(padded, capacity(allocation));
    const isVector = end === padded && own.every(({ vectors }) => vectors) &&
      own.some(({ vectors }) => vectors === "aligned");
    return { allocation, start, end, writes: own.some(({ writes }) => writes), isVector };
  });
}

/** Workgroup counts along x and y, within the limit of each. */
export function groupCounts(groups: number): [number, number] {
  const rows = Math.ceil(groups / MOST_GROUPS);
  return [Math.ceil(groups / rows), rows];
}

/** The whole WGSL of a shader, and the contents of its uniform buffer. */
export function link(shader: Shader, bindings: readonly Binding[]): { code: string; words: number[] } {
  const { operands } = shader;
  const slots = operands.map(({ region }) =>
    bindings.findIndex(({ allocation }) => allocation === region.allocation)
  );
  // A base may be negative, where a binding starts inside its operand; `u32` sums wrap round to the right place.
  const bases = operands.map(({ region }, i) => region.offset - bindings[slots[i]].start);
  const [across, down] = groupCounts(shader.groups);
  const words = [shader.groups, across, ...bases, ...shader.words];
  const word = (i: number) => `words[${i >> 2}].${"xyzw"[i & 3]}`;
  const isVector = (operand: number) => bindings[slots[operand]].isVector;
  // Other bases stay words even when they are 0, so that tensors at different places share a pipeline.
  const at = (operand: number, index: string) =>
    isVector(operand) && bases[operand] === 0 ? `(${index})` : `(${word(2 + operand)} + ${index})`;
  const vector = (operand: number, index: string) => `b${slots[operand]}[${at(operand, index)} >> 2u]`;
  const get = (operand: number, index: string) =>
    isVector(operand)
      ? `${vector(operand, index)}[${at(operand, index)} & 3u]`
      : `b${slots[operand]}[${at(operand, index)}]`;
  const lanes = (operand: number, index: string) =>
    [0, 1, 2, 3].map((lane) => get(operand, `${index} + ${lane}u`));
  const isAligned = (operand: number) => isVector(operand) && operands[operand].vectors === "aligned";
  const { declarations = "", main } = shader.source({
    get,
    put: (operand, index, bits) => `${get(operand, index)} = ${bits};`,
    get4: (operand, index) =>
      isAligned(operand) ? vector(operand, index) : `vec4u(${lanes(operand, index).join(", ")})`,
    put4: (operand, index, bits) =>
      isAligned(operand)
        ? `${vector(operand, index)} = ${bits};`
        : lanes(operand, index).map((entry, lane) => `${entry} = ${bits}[${lane}];`).join(" "),
    word: (i) => word(2 + operands.length + i),
  });
  const code = [
    `@group(0) @binding(0) var<uniform> words: array<vec4u, ${Math.ceil(words.length / 4)}>;`,
    ...bindings.map(({ writes, isVector }, i) =>
      `@group(0) @binding(${i + 1}) var<storage, ${writes ? "read_write" : "read"}> b${i}: array<${
        isVector ? "vec4u" : "u32"
      }>;`
    ),
    declarations,
    `@compute @workgroup_size(${shader.threads ?? THREADS})`,
    "fn main(@builtin(workgroup_id) id: vec3u, @builtin(local_invocation_index) thread: u32) {",
    `let group = id.y * ${word(1)} + id.x;`,
    across * down > shader.groups ? `if (group >= ${word(0)}) { return; }` : "",
    main,
    "}",
  ].join("\n");
  return { code, words };
}
