import { cpu } from "@gradus/kernels";
import { METHODS } from "@gradus/lab/registry";
import { testWith } from "@gradus/test-support/needs";
import {
  assert,
  assertEquals,
  assertGreater,
  assertLess,
  assertMatch,
  assertStringIncludes,
} from "@std/assert";
import { join } from "node:path";
import { withPage } from "./_test_chromium.ts";
import { SCENES } from "./scenes.ts";
import { LANDSCAPES } from "./scenes/landscape.ts";
import { scriptOf } from "./script.ts";
import { buildSite } from "./site.ts";

let built;
const site = () => built ??= buildSite();

const figures = async (page) => (await page.locator(".figure").allTextContents()).map(parseFloat);
const stepOf = async (page) => parseInt((await page.textContent("#status")).replace(",", ""));
const reach = (page, step: number) =>
  page.waitForFunction(
    (step) => parseInt(document.querySelector("#status").textContent.replace(",", "")) >= step,
    step,
  );

/** The number of the canvas's pixels that have the colour of the first method. */
const pixelsOfFirstMethod = (page) =>
  page.locator("canvas").evaluate((canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return new Uint32Array(data.buffer).filter((pixel) => pixel === 0xff0c59e8).length;
  });

async function deno(...args: string[]) {
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), { args }).output();
  return { success, text: new TextDecoder().decode(success ? stdout : stderr) };
}

async function runScript(code: string): Promise<string> {
  const file = Deno.makeTempFileSync({ suffix: ".ts" });
  Deno.writeTextFileSync(file, code);
  const { success, text } = await deno(
    "run",
    "--config",
    join(import.meta.dirname!, "../../deno.json"),
    file,
  );
  Deno.removeSync(file);
  assert(success, text);
  return text;
}

Deno.test("each landscape shows the code that it runs, and marks its true minima", async () => {
  using device = await cpu();
  for (const { loss, code, minima } of Object.values(LANDSCAPES)) {
    assertEquals(`${loss}`.replace(/\s/g, ""), `(x,y)=>${code}`.replace(/\s/g, ""));
    for (const point of minima) {
      const [[least]] = await device.evaluate([loss(...point.map((x) => device.variable([1], [x])))]);
      assertLess(least, 1e-5);
    }
  }
});

Deno.test("each method on offer goes downhill at the rate that it starts with", async () => {
  using device = await cpu();
  const scene = SCENES.ravine;
  for (const entry of METHODS.filter((entry) => scene.rate(entry) !== undefined)) {
    const trial = await scene.start(device, entry.create(scene.rate(entry), scene.steps));
    const { loss: first } = await trial.advance(0);
    assertLess((await trial.advance(scene.steps)).loss, first / 10, entry.name);
  }
});

Deno.test("the scripts for the digits and the pole run, and learn", async () => {
  const run = (scene, name, lr) => runScript(scriptOf({ scene, device: "cpu", picks: [{ name, lr }] }));
  assertMatch(await run("digits", "adamw", 0.03), /^adamw .*accuracy: \S*0\.9/);
  assertMatch(await run("pole", "intentional-q", 0.25), /^intentional-q ends with .*500/);
});

Deno.test("the command refuses a bad port and an unknown flag", async () => {
  for (const [flag, problem] of [["--port=http", 'got "http"'], ["--open", "--open"]]) {
    const { success, text } = await deno("run", "-A", join(import.meta.dirname!, "serve.ts"), flag);
    assertEquals(success, false);
    assertStringIncludes(text, problem);
    assertStringIncludes(text, "Usage: deno task playground");
  }
});

testWith("chromium", "the playground on a phone without WebGPU", async (chromium, t) => {
  const phone = { viewport: { width: 360, height: 740 }, permissions: ["clipboard-read", "clipboard-write"] };
  await withPage(chromium, await site(), { webgpu: false, ...phone }, async (page) => {
    const assertFits = async () =>
      assertEquals(await page.evaluate(() => document.documentElement.scrollWidth), 360);

    await t.step("says that WebGPU is missing", async () => {
      await page.getByText("WebGPU is not available").waitFor();
      assert(await page.locator("#webgpu").evaluate((option) => option.disabled));
    });

    await t.step("races, pauses and resumes", async () => {
      await reach(page, 40);
      assertGreater(await pixelsOfFirstMethod(page), 100);
      await page.click("#pause");
      await page.waitForTimeout(200);
      const paused = await stepOf(page);
      await page.waitForTimeout(200);
      // One frame may have been under way.
      assertLess(await stepOf(page), paused + 2);
      await page.click("#pause");
      await reach(page, paused + 5);
      await assertFits();
    });

    await t.step("stops a method whose rate is too high, and only that one", async () => {
      await page.getByLabel("Rate of SGD").press("End");
      await page.getByText("It diverged").waitFor();
      await reach(page, await stepOf(page) + 5);
      assertEquals((await figures(page)).map(Number.isFinite), [false, true, true, true]);
    });

    await t.step("copies a script of the picks, which runs", async () => {
      await page.getByLabel("Remove SGD").click();
      await page.selectOption("#add", "rmsprop");
      await page.selectOption("#landscape", "himmelblau");
      await page.selectOption("#device", "cpu-f64");
      await page.click("#copy");
      await page.getByText("Copied").waitFor();
      const code = await page.evaluate(() => navigator.clipboard.readText());
      assertStringIncludes(code, 'cpu({ dtype: "f64" })');
      const ends = (await runScript(code)).trim().split("\n").map((line) => line.split(" ")[0]);
      assertEquals(ends, ["adam", "lion", "sophia", "rmsprop"]);
    });

    await t.step("learns digits", async () => {
      await page.getByLabel("Digits", { exact: true }).check();
      await reach(page, 200);
      for (const accuracy of await figures(page)) assertGreater(accuracy, 80);
      assertGreater(await pixelsOfFirstMethod(page), 100);
      await assertFits();
    });

    await t.step("learns to balance the pole", async () => {
      await page.getByLabel("Pole", { exact: true }).check();
      await page.waitForFunction(() => parseFloat(document.querySelector(".figure").textContent) > 100);
      assertGreater(await pixelsOfFirstMethod(page), 100);
      await assertFits();
    });
  });
});

testWith("chromium", "the playground trains on WebGPU, and keeps the pole on the CPU", async (chromium) => {
  await withPage(chromium, await site(), { webgpu: true }, async (page) => {
    const keepOneAndRun = async (others: string[]) => {
      for (const label of others) await page.getByLabel(`Remove ${label}`).click();
      await page.selectOption("#device", "webgpu");
      await reach(page, 40);
      return (await figures(page))[0];
    };
    // It starts at 0.88.
    assertLess(await keepOneAndRun(["SGD", "Lion", "Sophia-H"]), 0.2);
    if (Deno.env.get("GRADUS_REQUIRE_ALL") === "1") {
      await page.getByLabel("Digits", { exact: true }).check();
      assertGreater(await keepOneAndRun(["SGD", "Muon", "Sophia-H"]), 50);
    }
    assertStringIncludes(await page.textContent("#code"), "await webgpu()");

    await page.getByLabel("Pole", { exact: true }).check();
    assertEquals(await page.inputValue("#device"), "cpu");
    assertStringIncludes(await page.textContent("#note"), "runs on the CPU");
  });
});
