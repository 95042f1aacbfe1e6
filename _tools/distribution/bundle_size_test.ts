import { assert, assertEquals, assertLess, assertMatch, assertNotMatch } from "@std/assert";
import { gzipSync } from "node:zlib";
import { bundle } from "../../examples/playground/bundle.ts";
import { ROOT } from "../repo.ts";

const WGSL = /@compute|@workgroup_size|var<storage|createComputePipeline/;

/** A minified training step, and the source files that left anything in it. */
async function minified(device: string) {
  const contents = `
    import { ${device} } from "@gradus/kernels";
    import { parameters } from "@gradus/core";
    import { adamw } from "@gradus/first-order";
    const params = parameters(await ${device}(), { w: [3] });
    adamw({ lr: 0.1 }).init(params).step({ w: [1, 2, 3] });
    console.log(await params.read());
  `;
  const { files, metafile } = await bundle({
    stdin: { contents, resolveDir: ROOT },
    absWorkingDir: ROOT,
    minify: true,
  });
  const [bytes] = files.values();
  const [{ inputs }] = Object.values(metafile.outputs);
  const sources = Object.keys(inputs).filter((path) => inputs[path].bytesInOutput > 0);
  return { bytes, text: new TextDecoder().decode(bytes), sources };
}

Deno.test("a minified bundle of AdamW with the CPU device", async (t) => {
  const { bytes, text, sources } = await minified("cpu");

  await t.step("is under 50 KB gzipped", () => assertLess(gzipSync(bytes, { level: 9 }).length, 50_000));

  await t.step("holds no other method", () => {
    assert(sources.includes("packages/first-order/adamw.ts"));
    const allowed = /^packages\/(core\/|first-order\/(adamw?|_\w+)\.ts)/;
    assertEquals(sources.filter((path) => path.startsWith("packages/") && !allowed.test(path)), []);
  });

  await t.step("holds no WGSL generator, as one with the WebGPU device does", async () => {
    assertEquals(sources.filter((path) => path.startsWith("kernels/webgpu/")), []);
    assertNotMatch(text, WGSL);
    assertMatch((await minified("webgpu")).text, WGSL);
  });
});
