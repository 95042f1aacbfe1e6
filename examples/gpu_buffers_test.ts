import { testWith } from "@gradus/test-support/needs";
import { assertLess, assertStringIncludes } from "@std/assert";

testWith("adapter", "the example on a user's own buffers finds the parabola, with no read-back", async () => {
  const { stdout } = await new Deno.Command(Deno.execPath(), {
    args: ["run", import.meta.resolve("./gpu_buffers.ts")],
    stderr: "inherit",
  }).output();
  const text = new TextDecoder().decode(stdout);
  assertStringIncludes(text, "steps: 0\n");
  assertLess(Number(text.match(/parabola: (\S+)/)![1]), 1e-4);
});
