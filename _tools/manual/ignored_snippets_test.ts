// `deno test --doc` leaves out the snippets marked "ignore", which need Redis, data or other files. Here each
// runs as it is printed, in a folder of its own, by the commands that the manual gives.
import { testWith } from "@gradus/test-support/needs";
import { assert, assertAlmostEquals, assertEquals, assertLess, assertMatch } from "@std/assert";
import { join } from "node:path";
import { Site } from "../../packages/cluster/_test_processes.ts";
import { exists, ROOT } from "../repo.ts";
import { BLOCKS, blocksOf, commandsOf, findBlock, isIgnored } from "./_test_snippets.ts";

const CLUSTER = "docs/cluster.md";
const WORKER = "jsr:@gradus/cluster/worker";

function save(site, name, { code }) {
  Deno.writeTextFileSync(join(site.folder, name), code);
}

/** Starts `deno run ...` in the site's folder, with this checkout in place of JSR. */
function start(site, [deno, run, ...words]) {
  assertEquals([deno, run], ["deno", "run"]);
  const args = words.map((word) => word === WORKER ? join(ROOT, "packages/cluster/worker.ts") : word);
  const flags = ["run", "--config", join(ROOT, "deno.json")];
  return site.start(Deno.execPath(), [...flags, ...args], { GRADUS_REDIS: site.url }, site.folder);
}

async function outputOf(process) {
  assertEquals(await process.exit(), 0, process.output);
  return process.output;
}

function runAlone(site, snippet, addition = "") {
  save(site, "main.ts", { code: snippet.code + addition });
  return outputOf(start(site, ["deno", "run", "-A", "main.ts"]));
}

/** The manual's Redis, on the site's port. */
async function startRedis(site) {
  const [[, ...flags], [, variable]] = commandsOf(findBlock(CLUSTER, "redis-server"));
  assertEquals(flags.slice(0, 2), ["--bind", "127.0.0.1"]);
  await site.redis(...flags.slice(2));
  site.url = Object.assign(new URL(variable.split("=")[1]), { host: `127.0.0.1:${site.port}` }).href;
}

/** Runs a module of docs/cluster.md, whose shell block starts the workers and then the script. */
async function runOnCluster(site, name, snippet) {
  await startRedis(site);
  save(site, name, snippet);
  const processes = commandsOf(findBlock(CLUSTER, `${WORKER} ${name}`)).map((words) => start(site, words));
  return await outputOf(processes.at(-1));
}

function assertRanks(output, ...methods) {
  for (const method of methods) assertMatch(output, new RegExp(`^\\W*(\\d+ +)?${method} .*\\d`, "m"));
}

async function sweep(site, snippet) {
  assertRanks(await runOnCluster(site, "experiment.ts", snippet), "adamw", "lion");
}

async function sweepOfImport(site, snippet) {
  await startRedis(site);
  save(site, "experiment.ts", findBlock(CLUSTER, "// experiment.ts"));
  // Its first word sets GRADUS_REDIS to a placeholder.
  start(site, commandsOf(findBlock("packages/cluster/README.md", WORKER))[0].slice(1));
  assertRanks(await runAlone(site, snippet), "adamw", "lion");
}

async function federation(site, snippet) {
  const output = await runOnCluster(site, "federation.ts", snippet);
  const losses = [...output.matchAll(/^\d+ (\S+)$/gm)].map(([, loss]) => Number(loss));
  assertEquals(losses.length, 100);
  assertLess(losses.at(-1), losses[0] / 2);
  assert(exists(join(site.folder, "server.safetensors")));
}

async function prediction(site, snippet) {
  const rows = Array.from({ length: 120 }, (_, i) => {
    const [rooms, isNorth] = [1 + i % 5, i % 2 === 0];
    return [rooms, isNorth ? "north" : "south", 40 + i * 7 % 11, 100 * rooms + (isNorth ? 50 : 0)];
  });
  save(site, "houses.csv", { code: ["rooms,district,area,price", ...rows].join("\n") });
  const [[, ...words]] = commandsOf(findBlock("docs/lab.md", "deno task compare houses.csv"));
  const args = [...words, "--methods", "adamw", "--seeds", "1", "--workers", "1"];
  await outputOf(site.start(Deno.execPath(), args, { INIT_CWD: site.folder }, ROOT));
  assertAlmostEquals(Number((await runAlone(site, snippet)).match(/\[ ([\d.]+) \]/)?.[1]), 350, 25);
}

async function comparison(site, snippet) {
  assertRanks(await runAlone(site, snippet), "adamw", "lion", "mine");
}

async function libsvm(site, snippet) {
  assertMatch(await runAlone(site, snippet, "console.log(y.length);"), /^32561$/m);
}

async function reward(site, snippet) {
  // A hopper earns 1 for a step upright, and has hardly moved.
  assertAlmostEquals(Number((await runAlone(site, snippet)).trim().split("\n").at(-1)), 1, 0.2);
}

const HOPPER = { data: "mujoco/hopper.xml" };

/** `holds` tells a snippet from the others of its file. The slow ones run only with GRADUS_REQUIRE_ALL=1. */
const RUNNERS = [
  { file: CLUSTER, holds: "// experiment.ts", needs: "redis", run: sweep },
  { file: CLUSTER, holds: "// federation.ts", needs: "redis", run: federation, isSlow: true },
  { file: "packages/cluster/README.md", holds: "connect(", needs: "redis", run: sweepOfImport, isSlow: true },
  {
    file: "packages/cluster/connect.ts",
    holds: "connect(",
    needs: "redis",
    run: sweepOfImport,
    isSlow: true,
  },
  { file: "docs/lab.md", holds: "loadPredictor(", run: prediction },
  { file: "docs/lab.md", holds: "loadMnist(", run: comparison, isSlow: true },
  { file: "packages/data/read_dataset.ts", holds: "readLibsvm(", needs: { data: "a9a.libsvm" }, run: libsvm },
  { file: "packages/rl/README.md", holds: "hopper(", needs: HOPPER, run: reward },
  { file: "packages/rl/environments/mujoco.ts", holds: "hopper(", needs: HOPPER, run: reward },
];

for (const { file, holds, needs, run, isSlow } of RUNNERS) {
  const name = `the snippet of ${file} with "${holds}" runs`;
  const body = async () => {
    await using site = new Site();
    await run(site, findBlock(file, holds));
  };
  if (isSlow && Deno.env.get("GRADUS_REQUIRE_ALL") !== "1") {
    Deno.test({ name: `${name} (slow: needs GRADUS_REQUIRE_ALL=1)`, ignore: true, fn() {} });
  } else if (needs) testWith(needs, name, body);
  else Deno.test(name, body);
}

Deno.test("every ignored snippet has a runner", () => {
  const covered = RUNNERS.map(({ file, holds }) => findBlock(file, holds));
  const left = BLOCKS.filter((block) => isIgnored(block) && !covered.includes(block));
  assertEquals(
    left.map(({ file, line }) => `${file}:${line}`),
    [],
    "Drop their mark, or add them to RUNNERS",
  );
});

Deno.test("ignored snippets are found in lists and in doc comments", () => {
  const ignored = (file, text) => blocksOf(file, text).filter(isIgnored).map(({ line }) => line);
  assertEquals(ignored("a.md", "```ts\na;\n```\n\n- Then:\n  ```js ignore\n  b;\n  ```\n"), [6]);
  assertEquals(ignored("a.ts", "  /**\n   * ```ts ignore\n   * a;\n   * ```\n   */\n"), [2]);
});
