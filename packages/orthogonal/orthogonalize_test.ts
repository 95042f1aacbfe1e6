import { constant, eye, svd } from "@gradus/kernels";
import { orthogonalize } from "@gradus/orthogonal";
import { assertClose } from "@gradus/test-support/close";
import { testOnDevices } from "@gradus/test-support/devices";
import { assert, assertThrows } from "@std/assert";
import { evaluate, normals, scaled } from "./_test_runs.ts";

const [VALUES] = normals(1, 15);

testOnDevices("orthogonalize() gives the polar factor at any scale, and zeros for zeros", async (device) => {
  const { u, v } = svd(constant(VALUES, [5, 3]));
  const polar = await evaluate(u.matmul(v.transpose()));
  using batch = device.variable([4, 5, 3], [1e-12, 1, 1e20, 0].flatMap((scale) => scaled(VALUES, scale)));
  const result = await device.evaluate(orthogonalize(batch));
  assertClose(result.slice(0, 45), [...polar, ...polar, ...polar], 1e-5);
  assertClose(result.slice(45), Array(15).fill(0), 0);
});

Deno.test("orthogonalize() brings singular values from 0.001 of the norm into its stated ranges", async () => {
  const values = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 0.5];
  values.push(Math.sqrt(1 - Math.hypot(...values) ** 2));
  const after = (options) => evaluate(orthogonalize(eye(8).mul(constant(values)), options).sum(0));
  assertClose(await after({}), Array(8).fill(1), 1e-13);
  assert((await after({ steps: 5 })).every((x) => x >= 0.84 && x <= 1.13));
  assert((await after({ steps: 5, coefficients: "muon" })).slice(1).every((x) => x >= 0.68 && x <= 1.21));
});

Deno.test("orthogonalize() refuses plain arrays, vectors and unknown options", () => {
  assertThrows(() => orthogonalize([1, 2]), TypeError, "constant(values, [rows, columns])");
  assertThrows(() => orthogonalize(constant([1, 2])), TypeError, "got shape [2]");
  assertThrows(() => orthogonalize(eye(2), { rounds: 1 }), TypeError, '"rounds"');
});
