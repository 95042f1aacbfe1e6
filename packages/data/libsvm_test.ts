import { testWith } from "@gradus/test-support/needs";
import { assert, assertEquals, assertRejects } from "@std/assert";
import fc from "fast-check";
import { gzip, inPieces, resultOrClearError, utf16, utf8 } from "./_test_files.ts";
import { readLibsvm, toDense } from "./mod.ts";

const TEXT = "+1 1:0.5 3:-2e3 \n-1\n\n# é\n2.5 qid:4 2:.25\n";

Deno.test("readLibsvm() gives one result however the file is saved or streamed", async () => {
  const expected = {
    x: {
      rows: 3,
      cols: 3,
      offsets: Uint32Array.of(0, 2, 2, 3),
      indices: Uint32Array.of(0, 2, 1),
      values: Float64Array.of(0.5, -2000, 0.25),
    },
    y: Float64Array.of(1, -1, 2.5),
    zeroBased: false,
  };
  const files = [
    ...[TEXT, TEXT.trimEnd(), `\ufeff${TEXT}`, TEXT.replaceAll("\n", "\r\n"), TEXT.replaceAll("\n", "\r")]
      .map(utf8),
    utf16(`\ufeff${TEXT}`),
    utf16(TEXT, false),
    await gzip(TEXT),
  ];
  for (const file of files) {
    for (const source of [file, file.buffer, new Blob([file]), inPieces(file, 1), inPieces(file, 9)]) {
      assertEquals(await readLibsvm(source), expected);
    }
  }
});

Deno.test("readLibsvm() names a malformed line by number, even when CRLF is split between chunks", async () => {
  for (
    const line of [
      "x 1:1",
      "1 2:1 2:1",
      "1 3:1 2:1",
      "1 1:",
      "1 1:nan",
      "1 1:1e999",
      "1 1:0x10",
      "1 1:1,5",
      "1 -1:1",
      "1 1",
      "1:1",
      "1,2 1:1",
    ]
  ) {
    const file = utf8(`# comment\r\n1 1:1\r\n\r\n${line}\r\n`);
    await assertRejects(() => readLibsvm(inPieces(file, 1)), SyntaxError, "line 4:");
  }
  await assertRejects(() => readLibsvm("# nothing\n"), SyntaxError, "no rows");
});

Deno.test("readLibsvm() takes its first index from the file, and its width from the options", async () => {
  assertEquals([...toDense((await readLibsvm("1 1:5\n1 0:7")).x)], [0, 5, 7, 0]);
  assertEquals([...toDense((await readLibsvm("1 1:5", { zeroBased: true, cols: 3 })).x)], [0, 5, 0]);
  await assertRejects(() => readLibsvm("1 0:1", { zeroBased: false }), SyntaxError, "start at 1");
  await assertRejects(() => readLibsvm("1\n1 4:1", { cols: 3 }), RangeError, "line 2 has index 4");
  await assertRejects(() => readLibsvm("1", { columns: 3 }), TypeError, 'unknown option "columns"');
});

Deno.test("readLibsvm() stops reading at a limit, and closes the stream", async () => {
  await assertRejects(() => readLibsvm("1 4294967297:1"), RangeError, "limits.featureIndex");
  for (const limits of [{ rows: 10 }, { bytes: 100 }]) {
    let cancelled = false;
    const endless = new ReadableStream({
      pull: (controller) => controller.enqueue(utf8("1 1:1\n")),
      cancel: () => void (cancelled = true),
    });
    await assertRejects(() => readLibsvm(endless, { limits }), RangeError, `limits.${Object.keys(limits)}`);
    assert(cancelled);
  }
});

Deno.test("readLibsvm() refuses gzip that is damaged or unpacks past the limit, and other archives", async () => {
  const packed = await gzip("1 1:1\n".repeat(10_000));
  await assertRejects(() => readLibsvm(packed, { limits: { bytes: 1000 } }), RangeError, "limits.bytes");
  await assertRejects(() => readLibsvm(packed.subarray(0, -12)), SyntaxError, "gzip");
  await assertRejects(() => readLibsvm("BZh91AY&SY"), SyntaxError, "bzip2");
});

Deno.test("readLibsvm() never reads only the first part of joined gzip files", async () => {
  const part = await gzip("1 1:1\n");
  for (const source of [new Blob([part, part]), inPieces(Uint8Array.of(...part, ...part), part.length)]) {
    assertEquals((await resultOrClearError(readLibsvm(source)))?.x.rows ?? 2, 2);
  }
});

Deno.test("readLibsvm() rounds every number as Number() does", async () => {
  const digits = (most) => fc.stringMatching(new RegExp(`^[0-9]{1,${most}}$`));
  const number = fc.oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
    fc.tuple(fc.constantFrom("", "-", "+"), digits(9), digits(12)).map(([s, a, b]) => `${s}${a}.${b}`),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(number, { minLength: 1 }), async (numbers) => {
      const { x } = await readLibsvm(`0 ${numbers.map((value, i) => `${i + 1}:${value}`).join(" ")}`);
      assertEquals([...x.values], numbers.map(Number));
    }),
    { seed: 1, numRuns: 500 },
  );
});

Deno.test("readLibsvm() gives a valid matrix or a clear error for any input", async () => {
  const piece = fc.constantFrom(
    "1",
    "0",
    "7",
    " 1:1",
    " 3:2",
    " ",
    "\n",
    "\n1",
    "\r",
    ":",
    "#",
    "-",
    ".",
    "e",
    ",",
    "qid:1",
    "é",
  );
  const file = fc.oneof(
    fc.array(piece, { maxLength: 12 }).map((p) => utf8(`1${p.join("")}`)),
    fc.uint8Array(),
  );
  await fc.assert(
    fc.asyncProperty(file, fc.boolean(), async (bytes, multilabel) => {
      const result = await resultOrClearError(readLibsvm(bytes, { multilabel }));
      if (!result) return;
      const { x, y } = result;
      assertEquals([y.length, x.offsets.length, x.offsets.at(-1)], [x.rows, x.rows + 1, x.values.length]);
      assert(x.values.every(Number.isFinite) && x.indices.every((index) => index < x.cols));
    }),
    { seed: 2, numRuns: 2000 },
  );
});

const withFile = (data, name, check) =>
  testWith({ data }, name, async (path) => check(await Deno.readFile(path)));

withFile(
  "format-samples/svmlight_classification.txt",
  "readLibsvm() reads scikit-learn's classification sample",
  async (file) => {
    const { x, y } = await readLibsvm(file);
    assertEquals([x.rows, x.cols, [...y]], [6, 21, [1, 2, 3, 4, 1, 2]]);
    assertEquals([...x.offsets], [0, 3, 5, 6, 7, 7, 8]);
    assertEquals([...x.indices], [2, 10, 15, 5, 12, 20, 1, 2]);
    assertEquals([...x.values], [2.5, -5.2, 1.5, 1, -3, 27, 1.234567890123456e10, 0]);
  },
);

withFile(
  "format-samples/svmlight_multilabel.txt",
  "readLibsvm() reads scikit-learn's multilabel sample",
  async (file) => {
    const { x, y } = await readLibsvm(file, { multilabel: true });
    assertEquals([y, [...x.offsets]], [[[1, 0], [2], [], [1, 2]], [0, 3, 5, 7, 8]]);
    await assertRejects(() => readLibsvm(file), SyntaxError, "multilabel");
  },
);

for (const [sample, cause] of [["invalid", "the label"], ["invalid_order", "indices must ascend"]]) {
  withFile(
    `format-samples/svmlight_${sample}.txt`,
    `readLibsvm() refuses scikit-learn's ${sample} sample`,
    async (file) => {
      await assertRejects(() => readLibsvm(file), SyntaxError, `line 1: ${cause}`);
    },
  );
}

for (
  const [name, rows, cols, empty] of [["a9a", 32561, 123, 0], ["w1a", 2477, 300, 207], [
    "colon-cancer",
    62,
    2000,
    0,
  ]]
) {
  withFile(`${name}.libsvm`, `readLibsvm() finds the published size of ${name}`, async (file) => {
    const { x } = await readLibsvm(file);
    assertEquals([x.rows, x.cols, x.rows + 1 - new Set(x.offsets).size], [rows, cols, empty]);
  });
}
