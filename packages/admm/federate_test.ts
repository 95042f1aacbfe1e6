import { assert, assertEquals, assertLess, assertRejects } from "@std/assert";
import federation from "./_test_federation.ts";
import { federate } from "./mod.ts";

const expected = await federate(federation, { rounds: 20, threads: 0 });

async function inFolder(body) {
  const folder = await Deno.makeTempDir();
  try {
    await body(folder);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

Deno.test("federate() learns from workers that see one class each", async () => {
  const losses = [];
  await federate(federation, { rounds: 60, threads: 0, onRound: ({ loss }) => losses.push(loss) });
  assertEquals(losses.length, 60);
  assertLess(losses.at(-1), losses[0] / 2);
});

Deno.test("federate() gives the same bits on Web Workers as on the calling thread", async () => {
  assertEquals(await federate(federation, { rounds: 20, threads: 2 }), expected);
});

Deno.test("federate() resumes from a checkpoint, even one that the workers are a round ahead of", () =>
  inFolder(async (folder) => {
    const options = { threads: 0, checkpoint: `${folder}/run` };
    await federate(federation, { ...options, rounds: 7 });
    const behind = await Deno.readFile(options.checkpoint);
    await federate(federation, { ...options, rounds: 8 });
    await Deno.writeFile(options.checkpoint, behind);
    const rounds = [];
    const onRound = ({ round }) => rounds.push(round);
    assertEquals(await federate(federation, { ...options, rounds: 20, onRound }), expected);
    assertEquals(rounds[0], 8);

    await assertRejects(
      () => federate(federation, { ...options, rounds: 5 }),
      RangeError,
      "already at round 20",
    );
    await Deno.remove(`${options.checkpoint}.worker1`);
    await assertRejects(() => federate(federation, { ...options, rounds: 21 }), RangeError, "on worker 1");
  }));

Deno.test("federate() reports a module that a Web Worker cannot use", async () => {
  const module = "data:text/javascript,export default 1";
  const error = await assertRejects(() => federate({ ...federation, module }, { rounds: 1, threads: 1 }));
  assert(error.message.includes("must have the federation as its default export"), error.message);
  const unnamed = { ...federation, module: undefined };
  await assertRejects(() => federate(unnamed, { rounds: 1, threads: 2 }), TypeError, "import.meta.url");
});
