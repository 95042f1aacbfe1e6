// The instructions that the assembler knows. Each line gives an opcode, a prefix, and the names from that opcode on.

const SCALAR = `12 br br_if
15 return call
26 drop select
32 local. get set tee
40 i32.load i64.load f32.load f64.load
54 i32.store i64.store f32.store f64.store
65 i32.const
69 i32. eqz eq ne lt_s lt_u gt_s gt_u le_s le_u ge_s ge_u
106 i32. add sub mul div_s div_u rem_s rem_u and or xor shl shr_s shr_u
160 f64. add sub mul div
173 i64.extend_i32_u`;

const VECTOR = `0 v128.load
9 v128. load32_splat load64_splat store const
13 i8x16.shuffle
17 i32x4.splat i64x2.splat f32x4.splat f64x2.splat
27 i32x4.extract_lane
33 f64x2.extract_lane
55 i32x4. eq ne lt_s lt_u gt_s gt_u le_s le_u ge_s ge_u
65 f32x4. eq ne lt gt le ge
71 f64x2. eq ne lt gt le ge
77 v128. not and andnot or xor bitselect any_true
86 v128. load32_lane load64_lane
90 v128. store32_lane store64_lane load32_zero load64_zero
94 f32x4.demote_f64x2_zero
103 f32x4. ceil floor trunc nearest
116 f64x2. ceil floor
122 f64x2.trunc
148 f64x2.nearest
171 i32x4. shl shr_s shr_u add
177 i32x4.sub
181 i32x4. mul min_s min_u max_s max_u
201 i64x2.extend_low_i32x4_u
203 i64x2. shl shr_s shr_u add
213 i64x2. mul eq ne lt_s gt_s le_s ge_s
224 f32x4. abs neg
227 f32x4. sqrt add sub mul div min max pmin pmax
236 f64x2. abs neg
239 f64x2. sqrt add sub mul div min max pmin pmax
249 i32x4.trunc_sat_f32x4_u
251 f32x4.convert_i32x4_u
253 i32x4.trunc_sat_f64x2_u_zero
261 f32x4. relaxed_madd relaxed_nmadd
263 f64x2. relaxed_madd relaxed_nmadd
267 i32x4.relaxed_laneselect i64x2.relaxed_laneselect`;

/** A number in unsigned LEB128. */
export function unsigned(value: number): number[] {
  return value < 128 ? [value] : [value & 127 | 128, ...unsigned(value >>> 7)];
}

function readTable(table: string, encode: (opcode: number) => number[]): [string, number[]][] {
  return table.split("\n").flatMap((line) => {
    const [first, ...names] = line.split(" ");
    const prefix = names[0].endsWith(".") ? names.shift() : "";
    return names.map((name, i): [string, number[]] => [prefix + name, encode(+first + i)]);
  });
}

/** The bytes of each instruction, by name. */
export const OPCODES: ReadonlyMap<string, readonly number[]> = new Map([
  ...readTable(SCALAR, (opcode) => [opcode]),
  ...readTable(VECTOR, (opcode) => [0xfd, ...unsigned(opcode)]),
]);
