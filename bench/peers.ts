/** `deno task bench:peers [CASE...] [--json]`: Gradus and the fastest of its peers, in one run. */
import { cpus } from "node:os";
import { print, readRequest } from "./command_line.ts";
import { CASES } from "./peers/cases.ts";
import { race } from "./peers/race.ts";

function figure(value: number): string {
  return String(Number(value.toPrecision(3)));
}

function tableRow(name: string, peer: string, ...figures: string[]): string {
  return name.padEnd(21) + peer.padEnd(20) + figures.map((text) => text.padStart(11)).join("");
}

const { names, json } = readRequest("bench:peers", Object.keys(CASES));
const say = json ? console.error : print;
const adapter = await navigator.gpu?.requestAdapter({ powerPreference: "high-performance" });
const software = adapter?.info.isFallbackAdapter ? ", in software: it says little about a real GPU" : "";
say(`CPU: ${cpus()[0]?.model}, ${navigator.hardwareConcurrency} cores; Deno ${Deno.version.deno}`);
say(`WebGPU adapter: ${adapter ? adapter.info.description + software : "none"}`);
say(tableRow("case", "fastest peer", "Gradus ms", "peer ms", "ratio"));

const rows: { case: string; peer: string; oursMs: number; peerMs: number; ratio: number }[] = [];
for (const name of names) {
  if (CASES[name].device === "webgpu" && !adapter) {
    console.error(`${name} needs a WebGPU adapter, and is skipped`);
    if (Deno.args.includes(name)) Deno.exitCode = 1;
    continue;
  }
  try {
    const [ours, ...peers] = await race(name, ["gradus", ...CASES[name].peers]);
    const [fastest] = peers.sort((a, b) => a.ms - b.ms);
    const ratio = fastest.ms / ours.ms;
    rows.push({ case: name, peer: fastest.name, oursMs: ours.ms, peerMs: fastest.ms, ratio });
    say(tableRow(name, fastest.name, ...[ours.ms, fastest.ms, ratio].map(figure)));
    console.error(`  also: ${peers.slice(1).map((peer) => `${peer.name} ${figure(peer.ms)}`).join(", ")}`);
  } catch (error) {
    console.error(`Cannot time ${name}: ${(error as Error).message}`);
    Deno.exitCode = 1;
  }
}
if (json) print(JSON.stringify(rows, null, 2));
