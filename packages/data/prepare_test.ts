import { assertClose } from "@gradus/test-support/close";
import { testWith } from "@gradus/test-support/needs";
import {
  assert,
  assertEquals,
  assertNotEquals,
  assertRejects,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import fc from "fast-check";
import { gzip, resultOrClearError, utf16 } from "./_test_files.ts";
import { decodePredictions, encodeRows, prepareTable, writeCsv } from "./table.ts";

const HOUSES = Array.from({ length: 50 }, (_, i) => ({
  house_id: 1000 + 7 * i,
  owner: `Owner ${i}`,
  sold: `2024-03-${10 + i % 20}`,
  area: i % 10 === 3 ? null : 40 + (i * i) % 37,
  Price: 100.5 + i,
  town: ["Bern", "Graz", null][i % 3],
  country: "X",
}));
const FILE = writeCsv(Object.keys(HOUSES[0]), HOUSES.map(Object.values));
const pairs = (labels) => "a,b\n" + labels.map((label, i) => `${(i * i) % 7},${label}`).join("\n");
const housesOf = ({ preprocessing }, part) =>
  decodePredictions(preprocessing, part.y).map((price) => HOUSES[Math.round(price - 100.5)]);

Deno.test("prepareTable() leaves out dates, identifiers and constants, fills gaps, and says so", async () => {
  const { train, test, task, outputs, preprocessing, notes } = await prepareTable(FILE, {
    target: " price ",
  });
  assertEquals([task, outputs, train.rows, test.rows, train.cols], ["regression", 1, 40, 10, 5]);
  assertEquals(preprocessing.features.map(({ name }) => name), ["area", "town"]);
  for (
    const phrase of [
      '"sold" as dates',
      '"house_id", "owner" as identifiers',
      '"country" as empty or the same',
      '"area" has 5 missing cells',
      '"town" has 16 missing cells',
    ]
  ) {
    assertStringIncludes(notes.join("\n"), phrase);
  }
});

Deno.test("prepareTable() standardises by the training rows alone, and splits by seed", async () => {
  const table = await prepareTable(FILE, { target: 5 });
  const train = housesOf(table, table.train), test = housesOf(table, table.test);
  assertEquals(new Set([...train, ...test]).size, 50);
  const areas = train.map(({ area }) => area).filter((area) => area !== null);
  const mean = areas.reduce((a, b) => a + b) / areas.length;
  const scale = Math.sqrt(areas.reduce((sum, area) => sum + (area - mean) ** 2, 0) / areas.length);
  const expected = test.flatMap(({ area, town }) => [
    area === null ? 0 : (area - mean) / scale,
    ...[area === null, town === null, town === "Bern", town === "Graz"].map(Number),
  ]);
  assertClose([...table.test.x], expected, 1e-6);
  assertEquals(await prepareTable(FILE, { target: 5 }), table);
  assertNotEquals((await prepareTable(FILE, { target: 5, seed: 1 })).test.y, table.test.y);
});

Deno.test("encodeRows() repeats the training inputs from a preprocessing that went through JSON", async () => {
  const table = await prepareTable(FILE, { target: "Price" });
  const stored = JSON.parse(JSON.stringify(table.preprocessing));
  assertEquals(stored, table.preprocessing);
  const houses = housesOf(table, table.train);
  assertEquals(encodeRows(stored, houses), table.train.x);
  assertEquals(encodeRows(stored, houses.map(Object.values)), table.train.x);
});

Deno.test("encodeRows() and decodePredictions() read version 1 as it was first written", () => {
  const stored = JSON.parse(`{"version":1,"format":"csv","features":[
    {"kind":"number","name":"Area","column":0,"mean":50,"scale":10,"flagsMissing":true,"decimal":",","unit":"m²"},
    {"kind":"category","name":"town","column":1,"categories":["","Bern"]}],
    "target":{"task":"classification","name":"sold","classes":["no","yes"]}}`);
  const rows = [{ " area": "55,0 m²", town: " Bern" }, { Area: null, town: "Oslo" }, [70, "n/a"]];
  assertEquals([...encodeRows(stored, rows)], [0.5, 0, 0, 1, 0, 1, 0, 0, 2, 0, 1, 0]);
  assertEquals(decodePredictions(stored, [1, 2, 0, -1]), ["yes", "no"]);

  assertThrows(() => encodeRows(stored, [{ aera: 1, town: "" }]), TypeError, 'row 1 lacks "Area"');
  assertThrows(() => encodeRows(stored, [["55 ft", ""]]), RangeError, '"55 ft"');
  assertThrows(() => encodeRows(stored, [[1e300, ""]]), RangeError, "too far");
  assertThrows(() => encodeRows({ ...stored, version: 2 }, []), RangeError, "got version 2");
  assertThrows(() => decodePredictions(stored, [1, 2, 3]), TypeError, "2 scores a row");
  assertThrows(() => decodePredictions(stored, [1, NaN]), RangeError, "NaN");
});

Deno.test("prepareTable() works out the task, unless told", async () => {
  const taskOf = async (label, options) =>
    (await prepareTable(pairs(Array.from({ length: 260 }, (_, i) => label(i))), options)).task;
  assertEquals(await taskOf((i) => "xyz"[i % 3]), "classification");
  assertEquals(await taskOf((i) => i % 2 + 0.5), "classification");
  assertEquals(await taskOf((i) => 10 * (i % 5)), "classification");
  assertEquals(await taskOf((i) => i % 26), "classification");
  assertEquals(await taskOf((i) => Math.floor(Math.sqrt(3 * i))), "regression");
  assertEquals(await taskOf((i) => i % 3 + 0.5), "regression");
  assertEquals(await taskOf((i) => i % 5, { task: "regression" }), "regression");
});

Deno.test("prepareTable() holds out a share of each class, and drops rows without a target", async () => {
  const labels = [...Array(40).fill("common"), ...Array(10).fill("rare"), "unique", "", "NA"];
  const { train, test, notes } = await prepareTable(pairs(labels));
  assertEquals([...test.y].sort(), [0, 0, 0, 0, 0, 0, 0, 0, 1, 1]);
  assertEquals([train.rows, train.y.includes(2)], [41, true]);
  assert(notes.includes("Left out 2 rows whose target is missing."));
});

Deno.test("prepareTable() finds the target by its name, and skips ignored columns unread", async () => {
  const file = "Label,a,junk\n" + "x,1,1\ny,2,2\n".repeat(5) + "x,3,oops\n";
  await assertRejects(() => prepareTable(file), SyntaxError, '"oops" on line 12');
  const { target, features } = (await prepareTable(file, { ignore: ["JUNK"] })).preprocessing;
  assertEquals([target.name, features.map(({ name }) => name)], ["Label", ["a"]]);
});

Deno.test("prepareTable() encodes LIBSVM as it does the same CSV, without the unused indices", async () => {
  const rows = Array.from({ length: 20 }, (_, i) => [i % 2, (i * i) % 5, i + 0.5]);
  const libsvm = rows.map(([a, b, y]) => `${y}${a ? " 2:1" : ""}${b ? ` 90000000:${b}` : ""}`).join("\n");
  const dense = await prepareTable(writeCsv(["a", "b", "c"], rows));
  for (const file of [libsvm, await gzip(libsvm), utf16(`\ufeff${libsvm}`)]) {
    const { train, test, preprocessing } = await prepareTable(file);
    assertClose([train.x, test.x, train.y], [dense.train.x, dense.test.x, dense.train.y], 1e-6);
    assertClose(
      encodeRows(preprocessing, [{ 90000000: 3 }]),
      encodeRows(dense.preprocessing, [[0, 3]]),
      1e-6,
    );
    assertThrows(() => encodeRows(preprocessing, [{ a: 1 }]), TypeError, "feature indices");
  }
});

Deno.test("prepareTable() says why a file cannot be used", async () => {
  const libsvm = "1 1:1 2:5\n2 1:2\n".repeat(5);
  const cases = [
    [FILE, { target: "prize" }, 'no column "prize"; give one of "house_id"'],
    [FILE, { target: "sold" }, "holds dates"],
    [FILE, { target: "country" }, 'two or more values, got only "X"'],
    [FILE, { target: "owner" }, "50 rows in 50 classes are too few"],
    [FILE, { target: "town", task: "regression" }, "holds text"],
    [FILE, { target: "Price", ignore: ["area", "town"] }, "no column is left"],
    [FILE, { target: "Price", limits: { categories: 2 } }, 'column "town" has 3 categories'],
    [FILE, { target: "town", limits: { categories: 1 } }, "has 2 classes"],
    [FILE, { testFraction: 1 }, '"testFraction" must be in (0, 1), got 1'],
    ["ab,AB\n1,2\n", { target: "Ab" }, "could be any of"],
    ["data/houses.csv\nmore", {}, "one column"],
    [libsvm, { target: "price" }, "its label"],
    [libsvm, { limits: { cells: 19 } }, "10 × 2 cells"],
    [libsvm, { limits: { columns: 1 } }, "limits.columns"],
    [`1 1:oops\n${libsvm}`, {}, "LIBSVM: line 1"],
  ];
  for (const [file, options, message] of cases) {
    await assertRejects(() => prepareTable(file, options), Error, message);
  }
});

Deno.test("prepareTable() gives finite matrices or a clear error for any input", async () => {
  const odd = fc.constantFrom(
    "",
    "NA",
    "x",
    '"',
    "1,5",
    "1.234",
    "1e308",
    "-1e308",
    "5e-324",
    "inf",
    "2024-01-01",
    "Total",
    "3 kg",
    "__proto__",
    "1:1",
    "\n",
    ";",
    "\0",
  );
  const cell = fc.oneof({ arbitrary: fc.nat(3).map(String), weight: 25 }, odd);
  const grid = fc.integer({ min: 1, max: 4 }).chain((width) =>
    fc.array(fc.array(cell, { minLength: width, maxLength: width }), { maxLength: 20, size: "max" })
  );
  const text = fc.tuple(grid, fc.constantFrom(",", ";", "\t", " 1:")).map(([rows, delimiter]) =>
    rows.map((row) => row.join(delimiter)).join("\n")
  );
  let results = 0;
  await fc.assert(
    fc.asyncProperty(fc.oneof({ arbitrary: text, weight: 4 }, fc.uint8Array(), fc.string()), async (file) => {
      const table = await resultOrClearError(prepareTable(file));
      if (!table) return;
      results++;
      for (const { rows, cols, x, y } of [table.train, table.test]) {
        assertEquals([x.length, y.length], [rows * cols, rows]);
        assert(rows > 0 && cols > 0 && x.every(Number.isFinite) && y.every(Number.isFinite));
      }
      assertEquals(JSON.parse(JSON.stringify(table.preprocessing)), table.preprocessing);
    }),
    { seed: 5, numRuns: 2000 },
  );
  assert(results > 200, `only ${results} inputs were tables`);
});

const PUBLIC_FILES = [
  ["optdigits.csv", undefined, ["classification", 10, 1797, 61]],
  ["a9a.libsvm", undefined, ["classification", 2, 32561, 123]],
  ["abalone.libsvm", undefined, ["regression", 1, 4177, 8]],
  ["ETTh1.csv", "OT", ["regression", 1, 17420, 6]],
];
for (const [data, target, expected] of PUBLIC_FILES) {
  testWith({ data }, `prepareTable() understands ${data}`, async (path) => {
    const { task, outputs, train, test } = await prepareTable(await Deno.readFile(path), { target });
    assertEquals([task, outputs, train.rows + test.rows, train.cols], expected);
  });
}
