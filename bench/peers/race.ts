/** Times contenders against each other on one case. */
import { median } from "../median.ts";
import { disagreement } from "./agreement.ts";
import type { ContenderName } from "./cases.ts";
import type { Command } from "./lane.ts";
import { lines } from "./lines.ts";

const ROUNDS = 9;
const TOLERANCE = 1e-3;
// Its makers do not support it outside browsers.
const MAY_NOT_START: ContenderName = "tfjs-wasm-threads";

/** What was measured for one contender. */
export interface Timing {
  name: ContenderName;
  /** The median time of a step. */
  ms: number;
  /** How far its result is from the first contender's, as a share of the largest entry. */
  error: number;
}

interface Lane extends AsyncDisposable {
  name: ContenderName;
  ask(command: Command): Promise<number>;
}

function openLane(caseName: string, name: ContenderName): Lane {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", import.meta.resolve("./lane.ts"), caseName, name],
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const input = child.stdin.getWriter();
  const output = lines(child.stdout);
  return {
    name,
    async ask(command) {
      await input.write(new TextEncoder().encode(JSON.stringify(command) + "\n"));
      for (let line = await output.next(); !line.done; line = await output.next()) {
        if (line.value.startsWith("answer ")) return Number(line.value.slice("answer ".length));
      }
      throw new Error(`${name} stopped with exit code ${(await child.status).code}`);
    },
    async [Symbol.asyncDispose]() {
      await child[Symbol.asyncDispose]();
    },
  };
}

/** Checks that all contenders agree with the first, then times them in turn, one at a time. */
export async function race(caseName: string, names: ContenderName[]): Promise<Timing[]> {
  await using cleanUp = new AsyncDisposableStack();
  const file = cleanUp.adopt(
    await Deno.makeTempFile({ prefix: "gradus-peers-" }),
    (path) => Deno.remove(path),
  );
  const entrants: { lane: Lane; error: number; samples: number[] }[] = [];
  let reference: Float64Array | undefined;

  for (const name of names) {
    const lane = cleanUp.use(openLane(caseName, name));
    try {
      await lane.ask({ do: "digest", file });
    } catch (error) {
      if (name !== MAY_NOT_START) throw error;
      console.error(`${name} does not start on this machine, and is left out`);
      continue;
    }
    const digest = new Float64Array((await Deno.readFile(file)).buffer);
    const error = disagreement(reference ??= digest, digest);
    if (!(error <= TOLERANCE)) {
      throw new Error(`${name} must agree with ${names[0]} within ${TOLERANCE}, but differs by ${error}`);
    }
    entrants.push({ lane, error, samples: [] });
  }

  for (const { lane } of entrants) await lane.ask({ do: "warm-up" });
  for (let round = 0; round < ROUNDS; round++) {
    // Alternating the order evens out a machine that is slowing down or speeding up.
    for (const { lane, samples } of round % 2 ? entrants.toReversed() : entrants) {
      samples.push(await lane.ask({ do: "sample" }));
    }
  }
  return entrants.map(({ lane, error, samples }) => ({ name: lane.name, ms: median(samples), error }));
}
