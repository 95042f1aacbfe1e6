import { sharedDevice } from "@gradus/test-support/devices";
import { assertEquals } from "@std/assert";
import { descent, method, option, resolveOptions } from "../authoring.ts";
import { conformanceChecks } from "./mod.ts";

Deno.test("the conformance suite catches a faulty method", async () => {
  let hiddenCalls = 0;
  function faulty(options) {
    const { lr } = resolveOptions("Faulty", options, {
      lr: option.number("(-∞, ∞)"),
      unused: option.number("[0, 1]", 0),
    });
    return method(
      "faulty",
      (g, step) => descent(g.div(g.abs().sqrt()), step, { lr: () => lr * (1 + (hiddenCalls++ % 7) * 1e-5) }),
    );
  }
  const failed = [];
  const subject = {
    name: "it",
    create: faulty,
    options: { lr: 0.1 },
    variations: [{ unused: 1 }],
    invalid: [{ lr: -1 }],
  };
  for (const { name, run } of conformanceChecks(subject)) {
    await run(await sharedDevice("cpu")).catch(() => failed.push(name));
  }
  assertEquals(failed, [
    "it stays finite on zero gradients",
    "it resumes bit for bit, sharing no memory",
    "it is changed by each option",
    "it refuses bad and unknown options",
    "it does not depend on the order of names",
    "it starts afresh after a reset",
  ]);
});
