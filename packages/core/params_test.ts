import { arange, constant } from "@gradus/kernels";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice } from "@gradus/test-support/devices";
import { assertEquals, assertThrows } from "@std/assert";
import { fromOutIn, toOutIn } from "./authoring.ts";
import { Layout, parameters } from "./mod.ts";

Deno.test("parameters() refuses bad descriptions, and write() changes all or nothing", async () => {
  const device = await sharedDevice("cpu");
  assertThrows(
    () => parameters(device, { w: [2, -1] }),
    TypeError,
    'tensor "w": "shape" must be a list of non-negative integers, got [2, -1]',
  );
  assertThrows(() => parameters(device, { w: { shape: [2], role: "tail" } }), RangeError, '"tail"');
  assertThrows(
    () => parameters(device, { w: { shape: [2], data: [1] } }),
    TypeError,
    "takes 2 numbers, got 1",
  );
  assertThrows(() => parameters(Promise.resolve(device), {}), TypeError, "await cpu()");
  using params = parameters(device, { a: [1], constructor: [1] });
  assertThrows(() => params.write({ a: [1], constructor: [1, 2] }), TypeError, '"constructor"');
  params.write({ constructor: [2] });
  assertEquals([...params.flat.readSync()], [0, 2]);
});

Deno.test("a layout reduces, spreads, restricts and merges by tensor", async () => {
  const layout = new Layout({ c: [2], a: [1], b: [0], d: [3] });
  const [flat, part] = [arange(6), layout.select(["a", "d"])];
  const results = await (await sharedDevice("cpu")).evaluate([
    layout.sum(flat),
    layout.spread(constant([1, 2, 3, 4])),
    layout.restrict(flat, part),
    layout.merge([[part, constant([9, 8, 7, 6])]], flat),
    layout.map(flat, (x) => x.sub(x.mean())),
  ]);
  assertClose(results, [[0, 0, 3, 12], [1, 3, 3, 4, 4, 4], [0, 3, 4, 5], [9, 1, 2, 8, 7, 6], [
    0,
    -0.5,
    0.5,
    -1,
    0,
    1,
  ]], 0);
});

Deno.test("toOutIn() and fromOutIn() map TensorFlow's layouts and back", async () => {
  const info = new Layout({ kernel: { shape: [2, 1, 3, 4], inputAxis: 2 } }).info("kernel");
  const turned = toOutIn(arange(24).reshape(info.shape), info);
  assertEquals(turned.shape, [4, 3, 2, 1]);
  const [first, back] = await (await sharedDevice("cpu")).evaluate([
    turned.slice(0, 0, 1),
    fromOutIn(turned.reshape([4, 6]), info),
  ]);
  assertClose([first, back], [[0, 12, 4, 16, 8, 20], [...new Array(24).keys()]], 0);
});
