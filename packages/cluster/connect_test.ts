import { assert, assertEquals, assertFalse, assertRejects, assertStringIncludes } from "@std/assert";
import { Redis } from "ioredis";
import { parseSettings } from "./_flags.ts";
import { freePort, Site, testOnSite, until } from "./_test_processes.ts";
import { connect } from "./mod.ts";

const PASSWORD = "hunter2/@:#";
const SECRET = encodeURIComponent(PASSWORD);
const MODULE = "_test_federation.ts";
const RUN = { id: "run-0" };

async function assertFailsQuietly(action, message) {
  const error = await assertRejects(action, Error, message);
  assertFalse(Deno.inspect(error, { depth: 9, showHidden: true }).includes("hunter2"), Deno.inspect(error));
}

/** The worker's refusal of a made-up request shows that it came through, and that the answer came back. */
function assertReachesWorker(cluster) {
  const request = { session: 1, setup: 0, round: 1, weights: new Float32Array(1) };
  return assertRejects(() => cluster.exchange(request, 1), Error, "Cannot answer round 1 on worker 0");
}

Deno.test("connect() refuses bad URLs and options, without showing the password", async () => {
  const at = `127.0.0.1:${freePort()}`;
  for (
    const url of [
      undefined,
      "hunter2",
      `http://:hunter2@${at}`,
      `redis://:${PASSWORD}@${at}`,
      `redis://:hunter2%@${at}`,
    ]
  ) {
    await assertFailsQuietly(() => connect(url), "the URL must be redis://");
  }
  await assertFailsQuietly(() => connect(`redis://:hunter2@${at}`, { ca: "" }), "rediss://");
  await assertFailsQuietly(() => connect(`redis://${at}`, { name: "a:b" }), '"name" must be letters');
  await assertFailsQuietly(() => connect(`redis://${at}`, { timeout: 1 }), 'unknown option "timeout"');
});

Deno.test("the worker's command line refuses mistakes, without showing the password", async () => {
  const url = `redis://:hunter2@127.0.0.1:${freePort()}`;
  for (
    const [args, message] of [
      [["a.ts"], "--redis, or in GRADUS_REDIS"],
      [["--redis", url], "one module, got 0"],
      [[url], "must follow --redis"],
      [["a.ts", "--name", url], "must follow --redis"],
      [["a.ts", `--redis=${url}`, "--shard", "1,1"], "different whole numbers"],
      [["a.ts", "--redis", url, "--threads", "0"], '"--threads" must be an integer in [1, 1024], got 0'],
    ]
  ) await assertFailsQuietly(() => Promise.try(() => parseSettings(args)), message);
});

Deno.test("an unreachable Redis gives a client and a worker a clear error after the timeout", async () => {
  await using site = new Site();
  site.url = `redis://:${SECRET}@127.0.0.1:${site.port}`;
  const message = `Cannot reach Redis at 127.0.0.1:${site.port}: no answer in 0.3 s`;
  const worker = site.worker(MODULE, ["--shard", "0", "--timeout-ms", "300"]);
  await assertFailsQuietly(() => connect(site.url, { timeoutMs: 300 }), message);
  assertEquals(await worker.exit(), 1);
  assertStringIncludes(worker.output, message);
  assertFalse(worker.output.includes("hunter2"));
});

testOnSite(
  "a password works, a wrong one is refused, and a Redis that dies ends all waiting",
  async (site) => {
    const redis = await site.redis("--requirepass", PASSWORD);
    const at = `127.0.0.1:${site.port}`;
    site.url = `redis://:${SECRET}@${at}/2`;
    const worker = site.worker(MODULE, ["--shard", "0", "--timeout-ms", "2000"]);
    await assertFailsQuietly(() => connect(`redis://:hunter2@${at}`), "WRONGPASS");
    await assertFailsQuietly(() => connect(`redis://${at}`), "NOAUTH");
    await worker.says("Ready");
    await using cluster = await connect(site.url, { timeoutMs: 2000 });
    await assertReachesWorker(cluster);

    const waiting = assertFailsQuietly(() => cluster.execute(RUN), `Cannot reach Redis at ${at}`);
    await redis.kill();
    await waiting;
    assertEquals(await worker.exit(), 1);
    assertStringIncludes(worker.output, `Cannot reach Redis at ${at}`);
    assertFalse((worker.output + Deno.inspect(cluster, { depth: 9 })).includes("hunter2"));
  },
);

function testWithOpenssl(name, body) {
  try {
    new Deno.Command("openssl", { args: ["version"] }).outputSync();
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
    return Deno.test({ name: `${name} (needs openssl)`, ignore: true, fn() {} });
  }
  testOnSite(name, body);
}

testWithOpenssl("TLS works with a certificate that is trusted, and with no other", async (site) => {
  const [key, certificate] = ["key.pem", "certificate.pem"].map((name) => `${site.folder}/${name}`);
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1 -subj /CN=test " +
    "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE";
  assertEquals(
    await site.start("openssl", [...request.split(" "), "-keyout", key, "-out", certificate]).exit(),
    0,
  );
  const tls = ["--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"];
  await site.redis("--port", "0", "--tls-port", `${site.port}`, ...tls);
  site.url = `rediss://127.0.0.1:${site.port}`;
  site.worker(MODULE, ["--shard", "0", "--ca", certificate]);
  await assertRejects(() => connect(site.url, { timeoutMs: 1000 }), Error, "Cannot reach Redis");
  await using cluster = await connect(site.url, { ca: await Deno.readTextFile(certificate) });
  await assertReachesWorker(cluster);
});

testOnSite("a run that no worker takes gives a clear error, and is withdrawn", async (site) => {
  await site.redis();
  const redis = new Redis(site.url);
  const waiting = () => redis.llen("gradus:lonely.runs:wait");
  try {
    await using cluster = await connect(site.url, { name: "lonely", timeoutMs: 1500 });
    const failure = assertRejects(
      () => cluster.execute(RUN),
      Error,
      "no worker has been heard from in 1.5 s",
    );
    await until(waiting, () => "the job");
    await redis.flushall();
    await until(waiting, () => "the job to be added again after Redis lost it");
    assert((await failure).message.endsWith("--name lonely"));
    await cluster[Symbol.asyncDispose]();
    assertEquals(await waiting(), 0);
    await assertRejects(() => cluster.execute(RUN), Error, "disposed");
  } finally {
    redis.disconnect();
  }
});
