import { adamw, lion } from "@gradus/first-order";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import fc from "fast-check";
import { loadFromFile, saveToFile } from "./files.ts";
import { loadCheckpoint, parameters } from "./mod.ts";
import { decodeSafetensors, encodeSafetensors } from "./safetensors.ts";

const GRADS = { w: [1, -2, 3, 4], b: [5] };

async function stepped(deviceName, steps, method = adamw({ lr: 0.1 }), shape = [2, 2]) {
  const optimizer = method.init(parameters(await sharedDevice(deviceName), { w: shape, b: [1] }));
  for (let i = 0; i < steps; i++) optimizer.step(GRADS);
  return optimizer;
}

function file(header: string, data: number[] = []) {
  const text = new TextEncoder().encode(header);
  return Uint8Array.of(...new Uint8Array(BigUint64Array.of(BigInt(text.length)).buffer), ...text, ...data);
}

testOnDevices("a checkpoint loads on any device", async (device) => {
  using source = await stepped(device.name, 2);
  using target = await stepped("cpu-f64", 0);
  target.load(await source.save());
  source.load(await target.save());
  for (const optimizer of [source, target]) optimizer.step(GRADS);
  assertClose(await target.params.read(), await source.params.read(), 1e-6);
  assertEquals([target.calls, (await target.metrics()).steps], [3, 3]);
});

Deno.test("a checkpoint that does not fit is refused, with nothing overwritten", async () => {
  using optimizer = await stepped("cpu", 1);
  const [before, good] = [await optimizer.save(), await (await stepped("cpu-f64", 3)).save()];
  const { tensors, metadata } = decodeSafetensors(good);
  const { calls: _, ...withoutCalls } = tensors;
  const one = (value) => ({ shape: [1], data: Float64Array.of(value) });
  for (
    const [bytes, message] of [
      [good.subarray(0, good.length - 1), "cut short"],
      [good.subarray(0, 40), "cut short"],
      [good.subarray(0, 3), "cut short"],
      [new Uint8Array(64).fill(255), "a header may take 100000000 bytes"],
      [file('{"w":{"dtype":"F32","shape":[1e9,1e6],"data_offsets":[0,4000000000000000]}}'), "cut short"],
      [
        await (await stepped("cpu", 1, adamw(), [4])).save(),
        '"params/w" has shape [4] in it, and [2, 2] here',
      ],
      [await (await stepped("cpu", 1, lion())).save(), 'the state of "lion", not of "adamw"'],
      [await (await stepped("cpu", 1, adamw({ amsgrad: true }))).save(), "vMax"],
      [encodeSafetensors(tensors, { ...metadata, "gradus.format": "2" }), 'format version "2"'],
      [encodeSafetensors(tensors), "no Gradus state"],
      [encodeSafetensors(withoutCalls, metadata), 'lacks "calls"'],
      [encodeSafetensors({ ...tensors, calls: one(-1) }, metadata), "-1 is not a valid count"],
      [encodeSafetensors({ ...tensors, "params/b": one(1e300) }, metadata), "does not fit in float32"],
    ]
  ) assertThrows(() => optimizer.load(bytes), Error, message);
  assertEquals(await optimizer.save(), before);
});

Deno.test("a damaged checkpoint either loads, or is refused clearly with nothing overwritten", async () => {
  using optimizer = await stepped("cpu", 2);
  const good = await optimizer.save();
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(...new TextEncoder().encode('0123456789-e,.[]{}":')));
  const damage = fc.array(fc.tuple(fc.noBias(fc.nat(good.length - 1)), byte), { minLength: 1, maxLength: 3 });
  let refusals = 0;
  await fc.assert(
    fc.asyncProperty(damage, async (edits) => {
      optimizer.load(good);
      try {
        optimizer.load(edits.reduce((bytes, [at, value]) => bytes.with(at, value), good));
      } catch (error) {
        refusals++;
        assert(/^Cannot (read safetensors|load the checkpoint)/.test(error.message), error.stack);
        assertEquals(await optimizer.save(), good);
      }
    }),
    { seed: 1, numRuns: 1500 },
  );
  assert(refusals > 1000);
});

Deno.test("parameters load F16, BF16 and unaligned weights of other tools, and an optimizer's", async () => {
  using params = parameters(await sharedDevice("cpu"), { half: [3], brain: [1], single: [] });
  const header =
    '{"half":{"dtype":"F16","shape":[3],"data_offsets":[0,6]},"single":{"dtype":"F32","shape":[],"data_offsets":[6,10]},' +
    '"brain":{"dtype":"BF16","shape":[1],"data_offsets":[10,12]}}';
  loadCheckpoint(
    Uint8Array.of(0, ...file(header, [0, 0x3e, 1, 0, 0, 0xc0, 0, 0, 0x20, 0x41, 0x49, 0x40])).subarray(1),
    params,
  );
  assertClose(params.readSync(), { brain: [3.140625], half: [1.5, 2 ** -24, -2], single: [10] }, 0);

  using optimizer = await stepped("cpu", 1);
  using copy = optimizer.params.zerosLike();
  loadCheckpoint(await optimizer.save(), copy);
  assertEquals(copy.readSync(), optimizer.params.readSync());
});

Deno.test("saveToFile() replaces a file whole, and leaves nothing behind when it fails", async () => {
  const folder = await Deno.makeTempDir();
  try {
    const path = `${folder}/run.safetensors`;
    const [early, late, resumed] = [
      await stepped("cpu", 1),
      await stepped("cpu", 2),
      await stepped("cpu", 0),
    ];
    await saveToFile(path, early);
    await Deno.link(path, `${folder}/old`);
    await saveToFile(path, late);
    // The old bytes were never written over: the name was moved to a finished file.
    assertEquals(await Deno.readFile(`${folder}/old`), await early.save());
    await loadFromFile(path, resumed);
    assertEquals(resumed.calls, 2);
    await Deno.mkdir(`${folder}/taken`);
    await assertRejects(() => saveToFile(`${folder}/taken`, late), Error, "Cannot write");
    assertEquals((await Array.fromAsync(Deno.readDir(folder))).length, 3);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
});
