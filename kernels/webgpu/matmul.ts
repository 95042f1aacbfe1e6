// A workgroup computes a 64 × 64 tile, 16 terms at a time through workgroup memory. Each thread keeps 8 × 8 sums
// in registers, as 16 `vec4`s.

import type { Region } from "../backend.ts";
import type { Location, MatmulPass, Matrix } from "../plan/plan.ts";
import type { Shader } from "./shader.ts";

const TILE = 64;
const DEPTH = 16;
const WORDS = ["m", "n", "k", "aBatch", "aRow", "aDepth", "bBatch", "bDepth", "bColumn", "symmetric"];

export function matmulShader(
  pass: MatmulPass,
  resolve: (location: Location, size: number) => Region,
): Shader {
  const { batch, m, n, k, a, b, c, addend, rectify, symmetric } = pass;
  const input = ({ location, strides }: Matrix, shape: readonly number[]) => ({
    region: resolve(location, strides.reduce((end, stride, axis) => end + stride * (shape[axis] - 1), 1)),
  });
  const cells = [0, 1, 2, 3, 4, 5, 6, 7].flatMap((i) => [0, 1].map((j) => ({ i, j })));
  return {
    operands: [
      input(a, [batch, m, k]),
      input(b, [batch, k, n]),
      { region: resolve(c, batch * m * n), writes: true },
      ...(addend ? [input(addend, [1, 1, n])] : []),
    ],
    words: [m, n, k, ...a.strides, ...b.strides, Number(symmetric)],
    groups: batch * Math.ceil(m / TILE) * Math.ceil(n / TILE),
    source({ get, put, word }) {
      // Neighbouring threads fetch along whichever axis is contiguous. Lines past the edge repeat the last.
      const fetch = (operand: number, name: string, first: string, count: string, lineStride: string) =>
        `{
      let alongDepth = ${name}Depth == 1u;
      let d = select(slot / 16u, slot % 16u, alongDepth);
      let quad = select(slot % 16u, slot / 16u, alongDepth);
      let at = item * ${name}Batch + min(base + d, k - 1u) * ${name}Depth +
        min(${first} + 4u * quad + vec4u(0, 1, 2, 3), vec4u(${count} - 1u)) * ${lineStride};
      let bits = vec4u(${[..."xyzw"].map((lane) => get(operand, `at.${lane}`)).join(", ")});
      ${name}Tile[d * 16u + quad] = bitcast<vec4f>(select(vec4u(0), bits, base + d < k));
    }`;
      const value = addend ? `sum[lane] + bitcast<f32>(${get(3, "j")})` : "sum[lane]";
      return {
        declarations: `var<workgroup> aTile: array<vec4f, ${DEPTH * 16}>;
var<workgroup> bTile: array<vec4f, ${DEPTH * 16}>;
fn keep(item: u32, i: u32, first: u32, sum: vec4f, mirror: bool) {
  let m = ${word(0)};
  let n = ${word(1)};
  for (var lane = 0u; lane < 4u && i < m && first + lane < n; lane++) {
    let j = first + lane;
    let bits = bitcast<u32>(${rectify ? `max(${value}, 0.0)` : value});
    ${put(2, "(item * m + i) * n + j", "bits")}
    if (mirror) { ${put(2, "(item * m + j) * n + i", "bits")} }
  }
}`,
        main: `${WORDS.map((name, i) => `let ${name} = ${word(i)};`).join(" ")}
let across = (n + ${TILE - 1}u) / ${TILE}u;
let down = (m + ${TILE - 1}u) / ${TILE}u;
let item = group / (across * down);
let top = group / across % down * ${TILE}u;
let left = group % across * ${TILE}u;
if (symmetric != 0u && top > left) { return; }
let x = thread % 8u;
let y = thread / 8u;
${cells.map(({ i, j }) => `var sum${i}${j} = vec4f(0);`).join(" ")}
for (var base = 0u; base < k; base += ${DEPTH}u) {
  for (var slot = thread; slot < ${DEPTH * 16}u; slot += 64u) {
    ${fetch(0, "a", "top", "m", "aRow")}
    ${fetch(1, "b", "left", "n", "bColumn")}
  }
  workgroupBarrier();
  for (var d = 0u; d < ${DEPTH * 16}u; d += 16u) {
    ${
          [0, 1].map((h) =>
            `let left${h} = aTile[d + y + ${8 * h}u]; let right${h} = bTile[d + x + ${8 * h}u];`
          ).join("\n    ")
        }
    ${
          cells.map(({ i, j }) =>
            `sum${i}${j} = fma(vec4f(left${i >> 2}[${i & 3}]), right${j}, sum${i}${j});`
          ).join("\n    ")
        }
  }
  workgroupBarrier();
}
let sums = array(${cells.map(({ i, j }) => `sum${i}${j}`).join(", ")});
for (var cell = 0u; cell < 16u; cell++) {
  let i = top + 4u * y + cell / 8u * 32u + cell / 2u % 4u;
  keep(item, i, left + 4u * x + cell % 2u * 32u, sums[cell], symmetric != 0u && top < left);
}`,
      };
    },
  };
}
