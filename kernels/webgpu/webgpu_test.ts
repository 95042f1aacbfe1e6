import { assertClose } from "@gradus/test-support/close";
import { testWith } from "@gradus/test-support/needs";
import { assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { withDefaultLimits } from "../_test_devices.ts";
import { arange, constant, webgpu } from "../mod.ts";

Deno.test("webgpu() without an adapter says what to install", async () => {
  navigator.gpu.requestAdapter = () => Promise.resolve(null);
  try {
    await assertRejects(() => webgpu(), Error, "mesa-vulkan-drivers");
  } finally {
    delete navigator.gpu.requestAdapter;
  }
});

testWith(
  "adapter",
  "a pass of more than 65,535 workgroups reaches every entry",
  () =>
    withDefaultLimits(async (device) => {
      const rows = 65_535 * 32 + 1;
      const x = device.variable([rows, 2]);
      device.compile([x.assign(arange(rows).reshape([rows, 1]).add(constant([0, 0.5])))]).run();
      assertEquals((await x.read()).findIndex((value, i) => value !== i / 2), -1);
    }),
);

testWith(
  "adapter",
  "long sums are right in the narrower workgroups of compatibility mode, too",
  () =>
    withDefaultLimits(async ({ gpu }) => {
      for (const threads of [256, 128]) {
        Object.defineProperty(gpu.limits, "maxComputeInvocationsPerWorkgroup", {
          value: threads,
          configurable: true,
        });
        using device = await webgpu({ device: gpu });
        for (const size of [2049, 4096, 4099, 5792]) {
          const [x, total] = [
            device.variable([size], await device.evaluate(arange(size))),
            device.variable([]),
          ];
          using program = device.compile([total.assign(x.sum())]);
          program.run();
          assertStringIncludes(program.explain(), `@workgroup_size(${threads})`);
          assertClose(await total.read(), [size * (size - 1) / 2], 0);
        }
      }
    }),
);

testWith(
  "adapter",
  "a caller's buffer is worked on in place, and stays the caller's",
  () =>
    withDefaultLimits(async (device) => {
      const { STORAGE, COPY_SRC, COPY_DST } = GPUBufferUsage;
      const buffer = device.gpu.createBuffer({ size: 4 * 2051, usage: STORAGE | COPY_SRC | COPY_DST });
      device.gpu.queue.writeBuffer(buffer, 0, new Float32Array(2051).fill(1));
      const [head, tail] = [device.wrap(buffer, [3]), device.wrap(buffer, [2048], 3)];
      device.compile([tail.assign(tail.add(head.sum()))]).run();
      tail[Symbol.dispose]();
      const all = device.wrap(buffer, [2051]);
      assertClose(await all.read(), [1, 1, 1, ...new Array(2048).fill(4)], 0);
      assertEquals([all.overlaps(tail), head.overlaps(tail)], [true, false]);
      assertThrows(() => device.wrap(buffer, [2052]), RangeError, "exceeds 2051");
      assertThrows(
        () => device.wrap(device.gpu.createBuffer({ size: 4, usage: COPY_DST }), [1]),
        TypeError,
        "STORAGE",
      );
      assertThrows(() => all.readSync(), TypeError, "await read()");
    }),
);

testWith(
  "adapter",
  "a buffer past the device's limit is refused with both sizes",
  () =>
    withDefaultLimits(async (device) => {
      assertThrows(
        () => device.variable([2 ** 26 + 4]),
        RangeError,
        "268435472 bytes: that is out of memory for this WebGPU device, whose buffers hold 268435456",
      );
      assertClose(await device.evaluate(arange(2)), [0, 1], 0);
    }),
);

testWith(
  "adapter",
  "memory running out on the device is named at the next read",
  () =>
    withDefaultLimits(async (device) => {
      // No test may really fill the machine's memory, so the driver's verdict is put in its place.
      const pop = device.gpu.popErrorScope.bind(device.gpu);
      device.gpu.popErrorScope = () => pop().then(() => ({ message: "not enough memory left" }));
      const x = device.variable([4]);
      device.gpu.popErrorScope = pop;
      await assertRejects(() => x.read(), Error, "ran out of memory when asked to allocate 16 bytes");
    }),
);

testWith(
  "adapter",
  "a lost device is named by the next read and by all later work",
  () =>
    withDefaultLimits(async (device) => {
      const x = device.variable([4]);
      const program = device.compile([x.assign(x.add(1))]);
      program.run();
      device.gpu.destroy();
      await assertRejects(() => x.read(), Error, "device was lost");
      assertThrows(() => program.run(), Error, "device was lost");
    }),
);
