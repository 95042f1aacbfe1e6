import { assertEquals, assertGreater, assertThrows } from "@std/assert";
import { compile } from "watr";
import { randomProgram } from "../_test_reference.ts";
import { loopsSource } from "../linalg/loops.ts";
import { cpu } from "../mod.ts";
import { assemble } from "./assemble.ts";
import { OPCODES } from "./opcodes.ts";

const assertSameBytes = (text: string) => assertEquals(assemble(text), new Uint8Array(compile(text)), text);

function immediatesFor(name: string): string[] {
  if (name === "i32.const") return ["0", "63", "64", "-64", "-65", "2147483647", "4294967295"];
  if (name === "v128.const") {
    return ["i32x4 0 1 -2 4294967295", "i64x2 0x4330000000000000 7", "f32x4 1 2 3 0.1", "f64x2 -1 1e300"];
  }
  if (name === "i8x16.shuffle") return [Array.from({ length: 16 }, (_, i) => 2 * i).join(" ")];
  if (/^(br|call|local)/.test(name)) return [{ b: "0", c: "$f", l: "$x" }[name[0]]];
  const lane = name.endsWith("_lane") ? " 1" : "";
  return /load|store/.test(name) ? [lane, `offset=70000${lane}`] : [lane];
}

Deno.test("assemble() gives watr's bytes for every instruction", () => {
  for (const name of OPCODES.keys()) {
    for (const given of immediatesFor(name)) {
      assertSameBytes(`(module (import "env" "memory" (memory 0 9 shared))
        (func $f (param $x i32) (${name} ${given} (local.get $x))))`);
    }
  }
});

Deno.test("assemble() gives watr's bytes for generated modules", async () => {
  assertSameBytes(loopsSource());
  let modules = 0;
  for (const dtype of ["f32", "f64"]) {
    using device = await cpu({ dtype });
    for (let seed = 0; seed < 4; seed++) {
      const { tensor } = randomProgram(device, seed, 16).pool.at(-1);
      const a = device.variable([40, 40]);
      const program = device.compile([
        device.variable(tensor.shape).assign(tensor),
        ...seed === 0 ? [a.assign(a.matmul(a))] : [],
      ]);
      for (const [text] of program.explain().matchAll(/\(module .*?(?=\n\npass |$)/gs)) {
        assertSameBytes(text);
        modules++;
      }
    }
  }
  assertGreater(modules, 8);
});

Deno.test("assemble() names what it does not know", () => {
  assertThrows(() => assemble("(func (i32.rotl))"), SyntaxError, '"i32.rotl" is unknown');
  assertThrows(() => assemble("(func (local.get $y))"), SyntaxError, '"$y" is unknown');
});
