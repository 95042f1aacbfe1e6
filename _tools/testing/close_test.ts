import { assertThrows } from "@std/assert";
import { assertClose } from "./close.ts";

Deno.test("assertClose() is absolute below magnitude 1 and relative above", () => {
  assertClose(
    { w: new Float32Array([0.009, 100.9]), m: [[Infinity]] },
    { m: [[Infinity]], w: [0, 100] },
    0.01,
  );
  assertThrows(() => assertClose(0.011, 0, 0.01), Error, "value is 0.011, expected 0");
  assertThrows(() => assertClose(101.1, 100, 0.01), Error, "off by 0.0110");
  assertThrows(() => assertClose(100.9, 100, { absolute: 0.01 }), Error, "off by 0.900");
});

Deno.test("assertClose() names the worst entry", () => {
  const compare = () => assertClose({ w: [[1, 2], [9, 0]] }, { w: [[1, 1], [1, 0]] }, 1e-4, "params");
  assertThrows(compare, Error, "params.w[1][0] is 9, expected 1: off by 8.00 with tolerance 0.0001 (2 of 4");
});

Deno.test("assertClose() refuses NaN, other structures and a missing tolerance", () => {
  assertThrows(() => assertClose([NaN], [NaN], 1), Error, "value[0] is NaN");
  assertThrows(() => assertClose(1, Infinity, 1), Error, "expected Infinity");
  assertThrows(() => assertClose([1], [1, 2], 1), Error, "has length 1, expected 2");
  assertThrows(() => assertClose({ a: 1, b: 1 }, { a: 1 }, 1), Error, 'has keys ["a","b"]');
  assertThrows(() => assertClose(Promise.resolve(1), {}, 1), TypeError, "got Promise");
  assertThrows(() => assertClose(undefined, undefined, 1), TypeError, "got undefined");
  assertThrows(() => assertClose(1, 1), RangeError, "got undefined");
});
