/**
 * The readers on public files, as they are and at ten times their rows.
 *
 * `deno task bench bench/data_bench.ts` times them. `deno run -A bench/data_bench.ts` prints the time of a
 * first call and the growth of peak memory, each from a process of its own.
 *
 * @module
 */

import { readLibsvm } from "@gradus/data";
import { readDataset } from "@gradus/data/datasets";
import { prepareTable } from "@gradus/data/table";
import process from "node:process";

interface Case {
  file: string;
  read: (bytes: Uint8Array) => Promise<unknown>;
  hasHeader?: boolean;
}

const CASES: Record<string, Case> = {
  "readLibsvm a9a": { file: "a9a.libsvm", read: readLibsvm },
  "prepareTable a9a": { file: "a9a.libsvm", read: prepareTable },
  "prepareTable abalone": { file: "abalone.libsvm", read: prepareTable },
  "prepareTable optdigits": { file: "optdigits.csv", read: prepareTable },
  "prepareTable ETTh1": {
    file: "ETTh1.csv",
    read: (bytes) => prepareTable(bytes, { target: "OT" }),
    hasHeader: true,
  },
};
const SCALES = [1, 10];

async function repeated({ file, hasHeader }: Case, scale: number): Promise<Uint8Array> {
  const bytes = await readDataset(file, { download: false });
  const body = bytes.subarray(hasHeader ? bytes.indexOf(10) + 1 : 0);
  const result = new Uint8Array(bytes.length + (scale - 1) * body.length);
  result.set(bytes);
  for (let at = bytes.length; at < result.length; at += body.length) result.set(body, at);
  return result;
}

async function measureHere(name: string, scale: number): Promise<void> {
  const bytes = await repeated(CASES[name], scale);
  const before = process.memoryUsage().rss, start = performance.now();
  await CASES[name].read(bytes);
  const ms = Math.round(performance.now() - start);
  const peakMB = Math.round((1024 * process.resourceUsage().maxRSS - before) / 1e6);
  console.log(JSON.stringify({ name, scale, fileMB: Number((bytes.length / 1e6).toFixed(1)), ms, peakMB }));
}

async function measureEach(): Promise<void> {
  const rows: unknown[] = [];
  for (const name of Object.keys(CASES)) {
    for (const scale of SCALES) {
      const args = ["run", "-A", import.meta.filename!, name, String(scale)];
      const { success, stdout } = await new Deno.Command(Deno.execPath(), { args, stderr: "inherit" })
        .output();
      if (!success) Deno.exit(1);
      rows.push(JSON.parse(new TextDecoder().decode(stdout)));
    }
  }
  console.table(rows);
}

async function registerBenchmarks(): Promise<void> {
  for (const [group, entry] of Object.entries(CASES)) {
    for (const scale of SCALES) {
      const bytes = await repeated(entry, scale).catch(() => undefined);
      const options = { group, baseline: scale === 1, ignore: !bytes, n: 3, warmup: 1 };
      Deno.bench(`${group} × ${scale}`, options, async () => void await entry.read(bytes!));
    }
  }
}

if (!import.meta.main) await registerBenchmarks();
else if (Deno.args.length === 0) await measureEach();
else await measureHere(Deno.args[0], Number(Deno.args[1]));
