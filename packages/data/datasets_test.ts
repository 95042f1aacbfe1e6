import { testWith } from "@gradus/test-support/needs";
import { assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { gzip, utf8 } from "./_test_files.ts";
import { DATASETS, loadFashionMnist, loadOptdigits, readDataset } from "./datasets.ts";

const ABC = { name: "abc.txt", sha256: "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" };

/** Runs a test with an empty folder, an empty cache and a server on loopback. */
function testServed(name, respond, check) {
  Deno.test(`readDataset() ${name}`, async () => {
    const folder = await Deno.makeTempDir(), cache = await Deno.makeTempDir();
    let requests = 0;
    const server = Deno.serve(
      { hostname: "127.0.0.1", port: 0, onListen() {} },
      () => (requests++, respond()),
    );
    const dataset = { ...ABC, url: `http://127.0.0.1:${server.addr.port}/abc` };
    try {
      await check({
        read: (options) => readDataset(dataset, { folders: [], cache, ...options }),
        cached: () => [...Deno.readDirSync(cache)].map(({ name }) => name),
        requests: () => requests,
        dataset,
        server,
        folder,
        cache,
      });
    } finally {
      await server.shutdown();
      for (const path of [folder, cache]) await Deno.remove(path, { recursive: true });
    }
  });
}
const abc = () => new Response("abc");

testServed("downloads once", abc, async ({ read, cached, requests }) => {
  assertEquals([await read(), await read()], [utf8("abc"), utf8("abc")]);
  assertEquals([requests(), cached()], [1, ["abc.txt"]]);
});

testServed(
  "unpacks downloads, and survives several at once",
  async () => new Response(await gzip("abc")),
  async (t) => {
    assertEquals(await Promise.all([t.read(), t.read(), t.read()]), Array(3).fill(utf8("abc")));
    assertEquals(t.cached(), ["abc.txt"]);
  },
);

testServed("replaces a damaged copy in the cache", abc, async ({ read, cache }) => {
  await Deno.writeTextFile(`${cache}/abc.txt`, "ab");
  await read();
  assertEquals(await Deno.readTextFile(`${cache}/abc.txt`), "abc");
});

testServed(
  "keeps nothing of a download with another hash",
  () => new Response("abd"),
  async ({ read, cached }) => {
    await assertRejects(read, Error, `instead of ${ABC.sha256}`);
    assertEquals(cached(), []);
  },
);

testServed("reports an HTTP error", () => new Response("gone", { status: 404 }), async ({ read }) => {
  await assertRejects(read, Error, "HTTP status 404");
});

testServed("says where to put the file when offline", abc, async ({ read, server, dataset, cache }) => {
  await server.shutdown();
  await assertRejects(read, Error, `Save ${dataset.url} as ${cache}/abc.txt`);
});

testServed(
  "looks in sub-folders, past a file with the wrong contents",
  abc,
  async ({ read, folder, requests }) => {
    const folders = [`${folder}/absent`, folder];
    await Deno.writeTextFile(`${folder}/abc.txt`, "other");
    await assertRejects(() => read({ folders }), Error, `The file ${folder}/abc.txt has SHA-256`);
    await Deno.mkdir(`${folder}/inner`);
    await Deno.writeFile(`${folder}/inner/abc.txt.gz`, await gzip("abc"));
    assertEquals([await read({ folders }), requests()], [utf8("abc"), 0]);
  },
);

testServed("downloads beside data folders only when asked", abc, async ({ read, folder, requests }) => {
  await assertRejects(() => read({ folders: [folder] }), Error, "downloads are off");
  assertEquals(requests(), 0);
  assertEquals(await read({ folders: [folder], download: true }), utf8("abc"));
});

testServed("explains unknown names and files with no source", abc, async ({ cache }) => {
  const options = { folders: [], cache, download: false };
  assertStringIncludes(
    (await assertRejects(() => readDataset("a9a", options), RangeError)).message,
    '"a9a.libsvm"',
  );
  await assertRejects(() => readDataset("abalone.libsvm", options), Error, "no public copy");
  await assertRejects(() => readDataset({ ...ABC, name: "../abc" }, options), TypeError, "base name");
});

for (const { name } of DATASETS.filter(({ name }) => !name.endsWith("ubyte"))) {
  const folder = name.endsWith(".xml") ? "mujoco/" : name.startsWith("svmlight") ? "format-samples/" : "";
  testWith({ data: folder + name }, `readDataset() accepts ${name}`, async (path) => {
    assertEquals((await readDataset(name, { download: false })).length, (await Deno.stat(path)).size);
  });
}

testWith({ data: "optdigits.csv" }, "loadOptdigits() scales and splits in file order", async () => {
  const { train, test } = await loadOptdigits({ download: false });
  assertEquals([train.rows, test.rows, [...train.y.subarray(0, 3)], train.x[2]], [
    1500,
    297,
    [0, 1, 2],
    5 / 16,
  ]);
});

testWith(
  { data: "train-images-idx3-ubyte.gz" },
  "loadFashionMnist() has the published size and mean",
  async () => {
    const { train, test } = await loadFashionMnist({ download: false });
    assertEquals([train.rows, test.rows, test.y.filter((label) => label === 9).length], [
      60_000,
      10_000,
      1000,
    ]);
    let sum = 0;
    for (let i = 0; i < train.x.length; i++) sum += train.x[i];
    assertEquals((sum / train.x.length).toFixed(3), "0.286");
  },
);
