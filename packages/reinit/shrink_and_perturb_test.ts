import { parameters } from "@gradus/core";
import { shrinkAndPerturb } from "@gradus/reinit";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assertRejects, assertThrows } from "@std/assert";

const SPECS = { a: { shape: [2], data: [4, 8] }, b: { shape: [], data: [4] } };

testOnDevices(
  "shrinkAndPerturb() mixes the picked tensors with Params, or with new draws",
  async (device) => {
    using params = parameters(device, SPECS);
    using fresh = parameters(device, { b: { shape: [], data: [1] } });
    await shrinkAndPerturb({ fresh, only: "b", shrink: 0.5, perturb: 6 }).apply(params);
    assertClose(await params.read(), { a: [4, 8], b: [8] }, 0);

    let draws = 0;
    const halfway = shrinkAndPerturb({ fresh: () => ({ a: [0, 0], b: [++draws] }), shrink: 0.5 });
    await halfway.apply(params);
    await halfway.apply(params);
    assertClose(await params.read(), { a: [1, 2], b: [3.25] }, 0);
  },
);

Deno.test("shrinkAndPerturb() refuses fresh weights that do not fit, and changes nothing", async () => {
  using params = parameters(await sharedDevice("cpu"), SPECS);
  using other = parameters(params.device, { a: [1, 2], b: [] });
  const attempt = (fresh) => () => shrinkAndPerturb({ fresh }).apply(params);
  await assertRejects(attempt({ a: [1, 2] }), TypeError, '"b"');
  await assertRejects(attempt({ a: [1, NaN], b: [0] }), RangeError, '"a" would hold NaN');
  await assertRejects(attempt(other), TypeError, '"a" of shape [2], got [1, 2]');
  await assertRejects(attempt(params), TypeError, "overlaps");
  assertClose(params.readSync(), { a: [4, 8], b: [4] }, 0);
  assertThrows(() => shrinkAndPerturb({}), TypeError, '"fresh"');
  assertThrows(() => shrinkAndPerturb({ fresh: other, shrink: 2 }), RangeError, '"shrink"');
});
