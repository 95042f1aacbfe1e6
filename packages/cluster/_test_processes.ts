// Real processes for the tests: a Redis on a free loopback port, workers and scripts.
import { fileURLToPath } from "node:url";
import { testWith } from "@gradus/test-support/needs";

export const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));

export function freePort() {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  listener.close();
  return listener.addr.port;
}

/** The limit is far above any honest wait, so that a busy machine passes and a hang still fails. */
export async function until(isDone, describe) {
  for (const deadline = Date.now() + 120_000; !await isDone();) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${describe()}`);
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}

class Process {
  output = "";
  code;
  #child;

  constructor(command, options) {
    this.#child = new Deno.Command(command, { ...options, stdin: "null", stdout: "piped", stderr: "piped" })
      .spawn();
    const collect = async (stream) => {
      for await (const text of stream.pipeThrough(new TextDecoderStream())) this.output += text;
    };
    Promise.all([this.#child.status, collect(this.#child.stdout), collect(this.#child.stderr)])
      .then(([{ code }]) => this.code = code);
  }

  async says(text) {
    await until(
      () => this.output.includes(text) || this.code !== undefined,
      () => `"${text}": ${this.output}`,
    );
    if (!this.output.includes(text)) throw new Error(`It ended without saying "${text}": ${this.output}`);
    return this;
  }

  async exit() {
    await until(() => this.code !== undefined, () => `an exit: ${this.output}`);
    return this.code;
  }

  async kill(signal = "SIGKILL") {
    try {
      this.#child.kill(signal);
    } catch {
      // It has ended already.
    }
    return await this.exit();
  }
}

/** A temporary folder and processes, which all go when it is disposed. */
export class Site {
  folder = Deno.makeTempDirSync();
  port = freePort();
  url = `redis://127.0.0.1:${this.port}`;
  #processes = [];

  start(command, args, env, cwd) {
    this.#processes.push(new Process(command, { args, env, cwd }));
    return this.#processes.at(-1);
  }

  redis(...args) {
    const usual = ["--bind", "127.0.0.1", "--port", `${this.port}`, "--save", "", "--dir", this.folder];
    return this.start("redis-server", [...usual, ...args]).says("Ready to accept connections");
  }

  script(path, args = [], env = {}) {
    const variables = { GRADUS_REDIS: this.url, TEST_FOLDER: this.folder, ...env };
    return this.start(Deno.execPath(), ["run", "-A", "--no-check", path, ...args], variables);
  }

  worker(module, args = [], env = {}) {
    return this.script(pathOf("worker.ts"), [pathOf(module), "--folder", this.folder, ...args], env);
  }

  async [Symbol.asyncDispose]() {
    await Promise.all(this.#processes.map((process) => process.kill()));
    await Deno.remove(this.folder, { recursive: true });
  }
}

export function testOnSite(name, body) {
  testWith("redis", name, async (_, test) => {
    await using site = new Site();
    await body(site, test);
  });
}
