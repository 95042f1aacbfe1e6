/** `deno task playground`: builds the page, and serves it to this machine or writes it to a folder. */
import { join } from "node:path";
import { parseArgs } from "node:util";
import { serveFiles } from "./serve_files.ts";
import { buildSite } from "./site.ts";

const USAGE = `Usage: deno task playground [--port N]    Serve it on 127.0.0.1, by default at port 8000
       deno task playground --out FOLDER  Write it out for a static host`;

function quit(problem: string): never {
  console.error(`${problem}\n${USAGE}`);
  Deno.exit(1);
}

function readFlags(): { port?: string; out?: string; help?: boolean } {
  try {
    return parseArgs({
      args: Deno.args,
      options: { port: { type: "string" }, out: { type: "string" }, help: { type: "boolean", short: "h" } },
    }).values;
  } catch (error) {
    quit((error as Error).message);
  }
}

function serve(files: Map<string, Uint8Array>, port?: string): number {
  try {
    return serveFiles(files, Number(port ?? 8000)).addr.port;
  } catch (error) {
    if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    return port === undefined ? serve(files, "0") : quit(`Cannot serve: port ${port} is in use`);
  }
}

const { port, out, help } = readFlags();
if (port !== undefined && !(/^\d+$/.test(port) && Number(port) < 65_536)) {
  quit(`Cannot serve: "--port" must be an integer from 0 to 65535, got "${port}"`);
}
if (port !== undefined && out !== undefined) quit(`Cannot use "--port" with "--out", which serves nothing`);

if (help) console.log(USAGE);
else if (out === undefined) {
  console.log(`The playground is at http://127.0.0.1:${serve(await buildSite(), port)}/ (Ctrl+C stops it)`);
} else {
  const files = await buildSite();
  try {
    await Deno.mkdir(out, { recursive: true });
    for (const [name, bytes] of files) await Deno.writeFile(join(out, name), bytes);
  } catch (error) {
    quit(`Cannot write the playground to "${out}": ${(error as Error).message}`);
  }
  console.log(`The playground is in ${out}`);
}
