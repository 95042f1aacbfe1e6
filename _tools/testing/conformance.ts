/** Runs a method through the conformance suite, and resumes it from its kept checkpoint. */
import { checkResumes, conformanceChecks, sampleCheckpoint, type Subject } from "@gradus/core/testing";
import { sharedDevice, testOnDevices } from "./devices.ts";

/**
 * The bytes of `testdata/checkpoints/v1/NAME.safetensors` beside a test. Those files stand for what users have
 * stored, so none is ever rewritten. With GRADUS_WRITE_CHECKPOINTS=1, a missing one is made with `make`.
 */
export async function keptCheckpoint(
  testUrl: string,
  name: string,
  make: () => Promise<Uint8Array>,
): Promise<Uint8Array> {
  const file = new URL(`testdata/checkpoints/v1/${name.replace(/\W+/g, "-")}.safetensors`, testUrl);
  try {
    return await Deno.readFile(file);
  } catch (cause) {
    if (!(cause instanceof Deno.errors.NotFound)) throw cause;
    if (Deno.env.get("GRADUS_WRITE_CHECKPOINTS") !== "1") {
      throw new Error(
        `No checkpoint is kept for ${name}: run this test once with GRADUS_WRITE_CHECKPOINTS=1`,
      );
    }
    await Deno.mkdir(new URL(".", file), { recursive: true });
    await Deno.writeFile(file, await make());
    return await Deno.readFile(file);
  }
}

/** Registers every conformance check of `subject`. `testUrl` is the test's `import.meta.url`. */
export function testConformance<Options extends object>(testUrl: string, subject: Subject<Options>): void {
  for (const { name, dependsOnDevice, run } of conformanceChecks(subject)) {
    if (dependsOnDevice) testOnDevices(name, run);
    else Deno.test(name, async () => await run(await sharedDevice("cpu")));
  }
  Deno.test(`${subject.name} resumes from its version 1 checkpoint`, async () => {
    const device = await sharedDevice("cpu");
    await checkResumes(
      subject,
      device,
      await keptCheckpoint(testUrl, subject.name, () => sampleCheckpoint(subject, device)),
    );
  });
}
