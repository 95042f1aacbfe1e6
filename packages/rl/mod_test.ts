import { assert, assertEquals } from "@std/assert";

/** Every import of code, at any depth, under `entry`. */
async function dependencies(entry) {
  const args = ["info", "--json", "--no-lock", import.meta.resolve(entry)];
  const { stdout, success } = await new Deno.Command(Deno.execPath(), { args }).output();
  assert(success);
  const { modules } = JSON.parse(new TextDecoder().decode(stdout));
  return modules.flatMap((module) => module.dependencies ?? []).filter(({ code }) => code);
}

Deno.test("the classic environments import no package but the random numbers", async () => {
  const names = (await dependencies("@gradus/rl/environments")).map(({ specifier }) => specifier);
  assertEquals([...new Set(names.filter((name) => !name.startsWith(".")))], ["@gradus/kernels/rng"]);
});

Deno.test("the main entry reaches neither MuJoCo nor file loading", async () => {
  const names = (await dependencies("@gradus/rl")).map(({ specifier }) => specifier);
  assert(names.includes("./cart_pole.ts"));
  assertEquals(names.filter((name) => /mujoco|@gradus\/data/.test(name)), []);
});

Deno.test("the MuJoCo entry loads the engine and the file reader on demand", async () => {
  const heavy = (await dependencies("@gradus/rl/mujoco")).filter(({ specifier }) =>
    ["@mujoco/mujoco", "@gradus/data/datasets"].includes(specifier)
  );
  assertEquals(heavy.map(({ isDynamic }) => isDynamic), [true, true]);
});
