import { Rng } from "@gradus/kernels";
import { main } from "@gradus/lab/cli";
import { loadPredictor } from "@gradus/lab/predict";
import { encodeSafetensors } from "@gradus/core/safetensors";
import {
  assert,
  assertAlmostEquals,
  assertEquals,
  assertFalse,
  assertGreater,
  assertRejects,
  assertStringIncludes,
} from "@std/assert";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { temporaryFolder } from "./_test_folder.ts";

const QUICK = ["--methods", "adamw,sgd", "--seeds", "2", "--steps", "60", "--hidden", "8", "--workers", "1"];

async function run(...args) {
  const { log, error } = console;
  const [out, err] = [[], []];
  Object.assign(console, { log: (text) => out.push(text), error: (text) => err.push(text) });
  try {
    return { code: await main(args), out: out.join("\n"), err: err.join("\n") };
  } finally {
    Object.assign(console, { log, error });
  }
}

const rng = new Rng(1);
const FRUIT = [
  ["weight", "<b>peau</b>", "fruit"],
  ...Array.from({ length: 80 }, (_, i) => [
    (100 + i % 2 * 80 + 10 * rng.normal()).toFixed(2),
    rng.integer(2) ? "lisse" : "ridée",
    i % 2 ? "orange" : "=apple",
  ]),
];

Deno.test("the command ranks methods, and its files hold a report and a model that predicts", async (t) => {
  using folder = temporaryFolder();
  const [file, out] = [join(folder.path, "fruit.csv"), join(folder.path, "out")];
  Deno.writeTextFileSync(file, FRUIT.join("\n"));
  const first = await run(file, ...QUICK, "--out", out, "--json");
  assertEquals(first.code, 0, first.err);
  const rows = JSON.parse(first.out);
  assertEquals(rows.map(Object.keys), Array(2).fill(["method", "lr", "loss", "score"]));
  assertGreater(rows[0].score, 0.9);
  assertStringIncludes(first.err, "The task is classification");
  assertStringIncludes(
    Deno.readTextFileSync(join(out, "results.csv")),
    `${rows[0].method},${rows[0].lr},${rows[0].loss}`,
  );
  const report = Deno.readTextFileSync(join(out, "report.html"));
  assert(report.includes("&#60;b&#62;peau") && !report.includes("<b>"));

  using model = await loadPredictor(Deno.readFileSync(join(out, "model.safetensors")));
  assertEquals(await model.predict([{ weight: 95, "<b>peau</b>": "lisse" }, [190, null]]), [
    "=apple",
    "orange",
  ]);

  await t.step("run again, it resumes", async () => {
    const again = await run(file, ...QUICK, "--out", out, "--json");
    assertStringIncludes(again.err, "Took 18 of 18 runs");
    assertEquals(again.out, first.out);
  });

  await t.step("a spreadsheet's export of the same rows gives the same results", async () => {
    const text = "\ufeffFruit\r\n\r\n" + FRUIT.map((row) => row.join(";").replace(".", ",")).join("\r\n");
    const bytes = new Uint8Array(Uint16Array.from(text, (character) => character.charCodeAt(0)).buffer);
    Deno.writeFileSync(`${file}.gz`, gzipSync(bytes));
    assertEquals(
      (await run(`${file}.gz`, ...QUICK, "--target", " FRUIT", "--out", `${out}2`, "--json")).out,
      first.out,
    );
  });
});

Deno.test("the command fits a regression in LIBSVM, and predicts in the target's units", async () => {
  using folder = temporaryFolder();
  const file = join(folder.path, "line.libsvm");
  Deno.writeTextFileSync(file, Array.from({ length: 100 }, (_, i) => `${500 + 2.5 * i} 3:${i}`).join("\n"));
  const { code, out } = await run(file, ...QUICK, "--hidden", "none", "--out", folder.path);
  assertEquals(code, 0);
  assertStringIncludes(out, "R²");
  using model = await loadPredictor(Deno.readFileSync(join(folder.path, "model.safetensors")));
  assertAlmostEquals((await model.predict([{ 3: 40 }]))[0], 600, 1);
});

Deno.test("the command has help, and exit codes with messages that name flags", async () => {
  using folder = temporaryFolder();
  const file = join(folder.path, "fruit.csv");
  Deno.writeTextFileSync(file, FRUIT.join("\n"));
  const cases = [
    [["--help"], 0, "--max-feature-index"],
    [[], 2, "Expected one data file"],
    [[file, "--bogus"], 2, "--bogus"],
    [[file, "--seeds", "0"], 2, "--seeds must be a whole number"],
    [[file, "--device", "tpu"], 2, "--device must be one of"],
    [[file, "--methods", "adamm"], 2, "the names are"],
    [[file, "--methods", "obgd"], 2, "on a table"],
    [[`${file}.missing`], 1, "there is no such file"],
    [[folder.path], 1, "Cannot read"],
    [[file, "--target", "colour"], 1, 'no column "colour"'],
    [[file, "--max-rows", "10"], 1, '"limits.rows" is --max-rows'],
    [[file, "--ignore", "fruit", "--target", "fruit"], 1, '"ignore" is --ignore'],
    [[file, "--out", file], 1, "Cannot save runs"],
  ];
  for (const [args, expected, message] of cases) {
    const { code, out, err } = await run(...args);
    assertEquals(code, expected, args.join(" "));
    assertStringIncludes(expected === 0 ? out : err, message);
    assertFalse(expected !== 0 && out);
  }
});

Deno.test("loadPredictor() opens a model of format version 1", async () => {
  using model = await loadPredictor(
    Deno.readFileSync(new URL("./testdata/fruit.v1.safetensors", import.meta.url)),
  );
  assertEquals(await model.predict([{ weight: 100, skin: "smooth" }, { weight: 180, skin: "rough" }]), [
    "apple",
    "orange",
  ]);
});

Deno.test("loadPredictor() refuses other files and later versions", async () => {
  await assertRejects(() => loadPredictor(encodeSafetensors({})), TypeError, "gradus.predictor");
  await assertRejects(
    () => loadPredictor(encodeSafetensors({}, { "gradus.predictor": '{"version":2}' })),
    RangeError,
    "update Gradus",
  );
});
