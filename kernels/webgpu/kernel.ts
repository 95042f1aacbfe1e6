// A kernel as dispatches. A workgroup takes one long reduction, or one piece of it; else a thread takes one result.

import { encode, type Region } from "../backend.ts";
import { sizeOf, stridesOf } from "../language/shape.ts";
import {
  FIXED,
  type Grid,
  type KernelCode,
  type KernelPass,
  type Location,
  PIECE,
  type Pieces,
} from "../plan/plan.ts";
import { KernelBody } from "./kernel_body.ts";
import { type Access, type Operand, type Shader, THREADS } from "./shader.ts";

/** Smaller kernels are not worth a second copy of the body. */
const SMALLEST_VECTORISED = 1024;

/** Threads in the workgroup of a long piece. Each then has four vectors to load, which can all be under way at once. */
const WIDE_GROUP = 256;

type Resolve = (location: Location, size: number) => Region;

/** What a device allows. */
export interface Limits {
  readonly mostThreads: number;
  /** Whether no binding of the shader is too large. */
  fits(shader: Shader): boolean;
}

function putTotals({ reductions }: KernelCode, access: Access): string {
  return reductions.map(({ operand }, r) => access.put(operand, "row", `bitcast<u32>(total${r})`)).join("\n");
}

/** Combines the threads' totals in two rounds, always in the same order. */
function shareTotals(
  code: KernelCode,
  body: KernelBody,
  access: Access,
  main: string,
  threads: number = THREADS,
): ReturnType<Shader["source"]> {
  if (code.reductions.length === 0) return { main };
  const each = (line: (r: number) => string) => code.reductions.map((_, r) => line(r)).join("\n");
  // Idle threads get an empty range, not a branch round the loop: llvmpipe would unroll that, and run it masked.
  const gather = (gatherers: number, end: number) =>
    `for (var i = select(${end}u, thread + ${gatherers}u, thread < ${gatherers}u); i < ${end}u; i += ${gatherers}u) { ${
      each((r) => `total${r} = ${body.combine(r, `total${r}`, `totals${r}[i]`)};`)
    } }`;
  const gatherers = threads > THREADS ? 16 : 8;
  const publish = each((r) => `totals${r}[thread] = total${r};`);
  return {
    declarations: each((r) => `var<workgroup> totals${r}: array<${body.totalType(r)}, ${threads}>;`),
    main: `${main}
${publish}
workgroupBarrier();
${gather(gatherers, threads)}
if (thread < ${gatherers}u) { ${publish} }
workgroupBarrier();
${gather(1, gatherers)}
if (thread == 0u) { ${putTotals(code, access)} }`,
  };
}

/** Each operand with the stretch of it that is touched, given the stretch that each map covers. */
function operandsOf(
  { code, operands }: KernelPass,
  resolve: Resolve,
  reach: (map: number) => readonly [number, number],
  rows: number,
  vectors: (region: Region, map: number, writes: boolean) => Operand["vectors"] = () => undefined,
): Operand[] {
  return operands.map((location, operand) => {
    const region = resolve(location, 0);
    const loads = code.instructions.flatMap((x) => x.op === "load" && x.operand === operand ? [x] : []);
    const stores = code.stores.filter((store) => store.operand === operand);
    const isTotal = code.reductions.some((reduction) => reduction.operand === operand);
    const spans = [...loads, ...stores].map(({ map }) => map === FIXED ? [0, 1] : reach(map));
    const isWhole = spans.length === 0 || loads.some(({ args }) => args.length > 0);
    const size = isTotal
      ? rows
      : isWhole
      ? location.buffer.size - location.offset
      : Math.max(...spans.map(([, end]) => end));
    const wishes = [
      ...loads.map(({ map }) => vectors(region, map, false)),
      ...stores.map(({ map }) => vectors(region, map, true)),
    ];
    return {
      region: { ...region, size },
      from: isWhole ? 0 : Math.min(...spans.map(([from]) => from)),
      writes: isTotal || stores.length > 0,
      vectors: !isWhole && wishes.every((wish) => wish === wishes[0]) ? wishes[0] : undefined,
    };
  });
}

function constantWords({ constants }: KernelPass): number[] {
  return constants.map(({ value, dtype }) => new Uint32Array(encode([value], dtype, 4).buffer)[0]);
}

function gridShader(pass: KernelPass, { kept, reduced, strides }: Grid, resolve: Resolve): Shader {
  const { code } = pass;
  const [rows, terms, lengths] = [sizeOf(kept), sizeOf(reduced), [...kept, ...reduced]];
  const coordinates = (counter: string, axes: readonly number[]) =>
    stridesOf(axes).map((period, axis) => `${counter} / ${period}u % ${axes[axis]}u`);
  const place = [...coordinates("row", kept), ...coordinates("term", reduced)];
  const offsets = strides.map((along, m) =>
    `let o${m} = ${
      along.flatMap((stride, axis) => stride === 0 ? [] : `${place[axis]} * ${stride}u`).join(" + ")
    };`
  ).join("\n");
  // Threads that sum down neighbouring columns read neighbouring entries, and need no help from each other.
  const isShared = terms >= THREADS && (rows < 1024 || strides.every((along) => along.at(-1)! <= 1));
  const reach = (map: number) =>
    [0, strides[map].reduce((end, stride, axis) => end + stride * (lengths[axis] - 1), 1)] as const;
  return {
    operands: operandsOf(pass, resolve, reach, rows),
    words: constantWords(pass),
    groups: isShared ? rows : Math.ceil(rows / THREADS),
    source(access) {
      const body = new KernelBody(code, access);
      const point = `${offsets}\n${body.point(1)}`;
      const loop = (from: string, step: number) =>
        `for (var term = ${from}; term < ${terms}u; term += ${step}u) {\n${point}\n}`;
      if (isShared) {
        return shareTotals(
          code,
          body,
          access,
          `let row = group;\n${body.prelude()}\n${loop("thread", THREADS)}`,
        );
      }
      const start =
        `let row = group * ${THREADS}u + thread;\nif (row >= ${rows}u) { return; }\n${body.prelude()}`;
      return { main: `${start}\n${terms > 1 ? loop("0u", 1) : point}\n${putTotals(code, access)}` };
    },
  };
}

function piecesShader(
  pass: KernelPass,
  { table, steps }: Pieces,
  resolve: Resolve,
  first: number,
  end: number,
  mostThreads: number,
): Shader {
  const { code } = pass;
  const { values } = pass.operands[table].buffer as unknown as { values: readonly number[] };
  const columns = steps.length + 1;
  const rows = Array.from(
    { length: end - first },
    (_, i) => values.slice((first + i) * columns, (first + i + 1) * columns),
  );
  const reach = (map: number) =>
    rows.reduce(
      ([from, to], row) =>
        [Math.min(from, row[map + 1]), Math.max(to, row[map + 1] + (steps[map] ? row[0] : 1))] as const,
      [Infinity, 0] as readonly [number, number],
    );
  const isVectorised = pass.size >= SMALLEST_VECTORISED;
  function vectors({ offset }: Region, map: number, writes: boolean): Operand["vectors"] {
    const isAligned = isVectorised && steps[map] === 1 &&
      rows.every((row) => (offset + row[map + 1]) % 4 === 0);
    return isAligned ? "aligned" : writes ? undefined : "any";
  }
  const hasRest = isVectorised && rows.some(([length]) => length % 4 !== 0);
  const lanes = isVectorised ? 4 : 1;
  const isReducing = code.reductions.length > 0;
  const longest = rows.reduce((most, [length]) => Math.max(most, length), 1);
  const threads = isReducing && longest > PIECE / 2 ? Math.min(WIDE_GROUP, mostThreads) : THREADS;
  const logGroupsPerPiece = isReducing ? 0 : Math.max(0, Math.ceil(Math.log2(longest / (lanes * THREADS))));
  // Where nothing jumps, arithmetic spares each thread its loads from the table.
  const isRegular =
    rows.every(([, ...starts], i) => starts.every((start, m) => start === (first + i) * PIECE * steps[m])) &&
    rows.every(([length], i) => length === Math.min(PIECE, pass.size - (first + i) * PIECE));
  const words = constantWords(pass);
  return {
    operands: operandsOf(pass, resolve, reach, pass.pieces, vectors),
    words: [...words, first, logGroupsPerPiece, pass.size],
    groups: (end - first) << logGroupsPerPiece,
    threads,
    source(access) {
      const body = new KernelBody(code, access);
      const [firstRow, spread] = [access.word(words.length), access.word(words.length + 1)];
      const regular = [
        `min(${PIECE}u, ${access.word(words.length + 2)} - row * ${PIECE}u)`,
        ...steps.map((moves) => `row * ${moves * PIECE}u`),
      ];
      const entry = (column: number) =>
        isRegular ? regular[column] : access.get(table, `row * ${columns}u + ${column}u`);
      const at = (j: string, lanes: 1 | 4) =>
        steps.map((moves, m) => `let o${m} = start${m}${moves ? ` + ${j}` : ""};\n`).join("") +
        body.point(lanes);
      const whole = `if (j + ${lanes}u <= count) {\n${at("j", lanes)}\n}`;
      // One thread does the rest: a write to part of a vector may rewrite all of it.
      const work = hasRest ? `${whole} else { for (var i = j; i < count; i++) {\n${at("i", 1)}\n} }` : whole;
      const main = [
        `let row = (group >> ${spread}) + ${firstRow};`,
        `let count = ${entry(0)};`,
        ...steps.map((_, m) => `let start${m} = ${entry(m + 1)};`),
        body.prelude(),
        isReducing
          ? `for (var j = ${lanes}u * thread; j < count; j += ${lanes * threads}u) {\n${
            hasRest ? work : at("j", lanes)
          }\n}`
          : `let j = ((group & ((1u << ${spread}) - 1u)) * ${THREADS}u + thread) * ${lanes}u;\n${work}`,
      ];
      return shareTotals(code, body, access, main.join("\n"), threads);
    },
  };
}

/** One dispatch, or several where one would not `fit` the limit on a binding's size. */
export function kernelShaders(
  pass: KernelPass,
  resolve: Resolve,
  limits: Limits,
): Shader[] {
  const { space } = pass.code;
  if (space.kind === "grid") return [gridShader(pass, space, resolve)];
  function split(first: number, end: number): Shader[] {
    const shader = piecesShader(pass, space as Pieces, resolve, first, end, limits.mostThreads);
    const middle = (first + end) >>> 1;
    return middle === first || limits.fits(shader)
      ? [shader]
      : [...split(first, middle), ...split(middle, end)];
  }
  return split(0, pass.pieces);
}
