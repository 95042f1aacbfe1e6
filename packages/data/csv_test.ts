import { assert, assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import fc from "fast-check";
import { gzip, utf16, utf8, windows1252 } from "./_test_files.ts";
import { readCsv, writeCsv } from "./table.ts";

const contents = async (source, options) =>
  (await readCsv(source, options)).columns.map(({ name, values }) => [name, ...values]);

const CLEAN = "city,size,price\nZürich,1.5,1200.25\nKöln €,2.25,980\nNew York,-3,15000.75\n";
const EXPECTED = [["city", "Zürich", "Köln €", "New York"], ["size", 1.5, 2.25, -3], [
  "price",
  1200.25,
  980,
  15000.75,
]];
const EUROPEAN = CLEAN.replaceAll(",", ";").replaceAll(".", ",");

const SAVED = {
  "clean": CLEAN,
  "with a byte-order mark": `\ufeff${CLEAN}`,
  "as UTF-16 with tabs": utf16(`\ufeff${CLEAN.replaceAll(",", "\t")}`),
  "as big-endian UTF-16 with no mark": utf16(CLEAN, false),
  "as Windows-1252": windows1252(CLEAN),
  "gzipped": await gzip(CLEAN),
  "with separate accents": CLEAN.normalize("NFD"),
  "with CRLF": CLEAN.replaceAll("\n", "\r\n"),
  "with mixed line ends": CLEAN.replace("\n", "\r\n").replace("980\n", "980\r").trimEnd(),
  "with semicolons and decimal commas": EUROPEAN,
  "with thousands points": EUROPEAN.replace("1200", "1.200").replace("15000", "15.000"),
  "with no-break spaces in numbers": EUROPEAN.replace("1200", "1\u00a0200"),
  "with thousands commas": CLEAN.replace("1200.25", '"1,200.25"'),
  "with a unit beside each price": CLEAN.replace(/,([\d.]+)\n/g, ",$$$1\n"),
  "with full-width digits and a typographic minus": CLEAN.replace("980", "９８０").replace("-", "−"),
  "with quotes and spaces": CLEAN.replace(/[^,\n]+/g, '"$&"').replaceAll(",", ", "),
  "with empty rows": CLEAN.replaceAll("\n", "\n\n  \n,,\n"),
  "with trailing delimiters": CLEAN.replaceAll("\n", ",\n"),
  "with a title": `Prices, 2024\n\n${CLEAN}`,
  "with padded export details": `Report,,\nRows:,3\n,,\n${CLEAN}`,
  "with groups of columns": `Place,Offer,\n${CLEAN}`,
  "with a line for Excel": `sep=;\n${EUROPEAN}`,
  "with totals": `${CLEAN}Total,0.75,17181\n`,
};
for (const [how, file] of Object.entries(SAVED)) {
  Deno.test(`readCsv() reads a file ${how}`, async () => assertEquals(await contents(file), EXPECTED));
}

Deno.test("readCsv() reports what it assumed", async () => {
  assertEquals((await readCsv(windows1252(`Prices\n${EUROPEAN}Total;0,75;17181\n`))).notes, [
    "Line 3 is not UTF-8, so the file was read as Windows-1252.",
    "Read the file as cells separated by semicolons.",
    'Skipped 1 line above the table, starting with "Prices".',
    "Took line 2 as the header.",
    "Skipped line 6 as a row of totals.",
    "Read commas in numbers as decimal marks.",
  ]);
});

Deno.test("readCsv() tells a header from data", async () => {
  const cases = [
    ["1,5;2,5\n3,5;4,5", 2, "column 1"],
    ["a,1\nb,2\nc,3", 3, "column 1"],
    ["a,,,\nb,1,2,3\nc,4,5,6", undefined],
    ["# made by a script\n1,2,3\n4,5,6", 2, "column 1"],
    ["a,1,,\nb,1,2,3\nc,4,5,6", 3, "column 1"],
    ["?,?,5\n1,2,3\n4,5,6", 3, "column 1"],
    ["red,yes\nblue,no\nred,no", 3, "column 1"],
    ["colour,ripe\nred,yes\nblue,no", 2, "colour"],
    ["country,2019,2020\nPeru,1.5,2\nChad,3,4", 2, "country"],
    ["0,1,target\n0.5,7,1\n0.1,8,0", 2, "0"],
    [",a,b\n0,5,6\n1,7,8", 2, "column 1"],
  ];
  for (const [file, rows, first] of cases) {
    if (rows === undefined) await assertRejects(() => readCsv(file), SyntaxError, "line 1 may be");
    else {
      const table = await readCsv(file);
      assertEquals([table.rows, table.columns[0].name], [rows, first], file);
    }
  }
  assertEquals(await contents("1,2\n3,4", { header: true }), [["1", 3], ["2", 4]]);
  assertEquals(await contents("a\nb", { header: false }), [["column 1", "a", "b"]]);
});

Deno.test("readCsv() marks missing numbers, dates and repeated names", async () => {
  const { columns } = await readCsv(
    "a,a,when\n1,None,2024-01-31 10:00\nn/a,x,31 Jan 2024\n#DIV/0!,y,1/31/24\n4,y,",
  );
  assertEquals(columns.map(({ kind, name }) => [kind, name]), [["number", "a"], ["text", "a (column 2)"], [
    "date",
    "when",
  ]]);
  assertEquals([...columns[0].values], [1, NaN, NaN, 4]);
});

Deno.test("readCsv() refuses what is malformed or ambiguous, with the line and the cause", async () => {
  const cases = [
    ['a,b\n"x\ny",1\n\nz,2,3\nw,4\n', "line 5 has 3 cells where most rows have 2"],
    ["a,b,c\n1,2,3\n4,5\n6,7,8", "line 3 has 2 cells"],
    ['a,b\n1,2\n3,"4\n5,6\n', "line 3 has a quote"],
    ["a,b\n1,2\n3,about 4\n5,6\n7,8", '"about 4" on line 3'],
    ["a,b\nm,kg\n1,2\n3,4\n5,6", '"m" on line 2'],
    ["a,b\n1,2\n3,10²\n5,6\n7,8", '"10²" on line 3'],
    ["a,b\n1,2\n3,inf", 'finite numbers, got "inf" on line 3'],
    ["a;b\n1;1,234\n2;5,678", '"1,234" on line 2, whose mark may set off decimals or thousands'],
    ["a;b\n1;1.234\n2;5.678", '"1.234" on line 2, whose mark'],
    ["a;b\n1;1,5\n2;2.5", 'mixes decimal marks: "2.5" on line 3 and "1,5" on line 2'],
    ["7,oops,3\n4,5,6\n7,8,9", "line 1 may be a header or data"],
    ["x,y\n1,5,2,5\n3,5,4,5", "line 1 may be a title, or a header that names 2 of 4"],
    ["price\n1,5\n2,25\n3,5", "line 1 may be a title"],
    [Uint8Array.of(...utf8("a,b\né,1\n"), 0xe9, 44, 50), "line 3 is not UTF-8"],
    [Uint8Array.of(0x50, 0x4b, 3, 4, 20, 0), "Excel workbook"],
    [Uint8Array.of(0x89, 0x50, 0x4e, 0x47, 13, 10, 26, 10, 1, 2), "binary data"],
    ["a,b\n", "no rows"],
    [" \n", "empty"],
    ["data/houses.csv", "not its path"],
  ];
  for (const [file, message] of cases) await assertRejects(() => readCsv(file), SyntaxError, message);
});

Deno.test("readCsv() lets options settle what is ambiguous", async () => {
  assertEquals((await contents("a;b\n1;1,234", { decimal: "," }))[1], ["b", 1.234]);
  assertEquals((await contents("a;b\n1;1,234", { decimal: "." }))[1], ["b", 1234]);
  assertEquals((await contents("a;b\n0,5;1.234"))[1], ["b", 1234]);
  assertEquals((await contents("a,b\n1,007\n2,x", { text: ["B"] }))[1], ["b", "007", "x"]);
  assertEquals(await contents(Uint8Array.of(0xe4, 32, 49), { encoding: "windows-1251", delimiter: " " }), [[
    "column 1",
    "д",
  ], ["column 2", 1]]);
  await assertRejects(() => readCsv("a;b\n1;1,5", { decimal: "." }), SyntaxError, '"1,5" on line 2');
  await assertRejects(() => readCsv(CLEAN, { encoding: "runes" }), RangeError, '"encoding"');
  await assertRejects(() => readCsv(CLEAN, { separator: ";" }), TypeError, "unknown option");
});

Deno.test("readCsv() says when it reads a column with numbers as text", async () => {
  const { columns, notes } = await readCsv("children,y\n" + "0,1\n1,1\n2,1\n3+,1\n".repeat(5));
  assertEquals(columns[0].kind, "text");
  assertStringIncludes(notes.at(-1), '"3+" on line 5');
});

Deno.test("readCsv() enforces each limit", async () => {
  for (const [name, value] of Object.entries({ bytes: CLEAN.length, rows: 2, columns: 2, cells: 8 })) {
    await assertRejects(() => readCsv(CLEAN, { limits: { [name]: value } }), RangeError, `limits.${name}`);
  }
  assertEquals((await readCsv(CLEAN, { limits: { rows: 3, columns: 3, cells: 9 } })).rows, 3);
});

Deno.test("readCsv() reads back any text and numbers that writeCsv() wrote", async () => {
  const text = fc.string({ unit: fc.constantFrom(...'ab ,;"\n\té|') }).map((middle) => `x${middle}y`);
  const number = fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0);
  await fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(text, number), { minLength: 1 }), async (rows) => {
      assertEquals(await contents(writeCsv(["name", "value"], rows)), [
        ["name", ...rows.map(([name]) => name)],
        ["value", ...rows.map(([, value]) => value)],
      ]);
    }),
    { seed: 4, numRuns: 500 },
  );
});

Deno.test("writeCsv() lets no text start a formula", () => {
  for (const text of ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", "\r=1", "  =1", "＝1", "=1\n2"]) {
    assertEquals(writeCsv([text], [[text], [[text]]]), `"'${text}"\r\n`.repeat(3));
  }
  assert(writeCsv(["a"], [["x;=1"]]).includes('"x;=1"'));
  assertEquals(writeCsv(["a", "b", "c"], [[-1.5, null, true]]), "a,b,c\r\n-1.5,,true\r\n");
  assertThrows(() => writeCsv(["a"], [[1, 2]]), TypeError, "row 1");
});
