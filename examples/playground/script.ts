/** The code of what the user picked, as a script that runs by itself. */
import { findMethod } from "@gradus/lab/registry";
import type { Setup } from "./scene.ts";
import { SCENES } from "./scenes.ts";

const OPENING = { "cpu": "cpu()", "cpu-f64": `cpu({ dtype: "f64" })`, "webgpu": "webgpu()" };

/** One statement for each module that the code imports from. */
function mergedImports(code: string): string {
  const names = new Map<string, string[]>();
  for (const [, list, from] of code.matchAll(/^import \{ (.*) \} from "(.*)";$/gm)) {
    names.set(from, [...names.get(from) ?? [], ...list.split(", ")]);
  }
  return [...names.keys()].sort()
    .map((from) => `import { ${[...new Set(names.get(from))].sort().join(", ")} } from "${from}";`).join(
      "\n",
    );
}

export function scriptOf({ scene, device, picks }: Setup): string {
  const { steps, script: { imports, setup, trial } } = SCENES[scene];
  const codes = picks.map(({ name, lr }) => findMethod(name).code(lr, steps));
  const methods = picks.map(({ name }, i) =>
    `  "${name}": ${codes[i].match(/const method = (.*);/s)![1]},\n`
  );
  const deviceImport = `import { ${OPENING[device].split("(")[0]} } from "@gradus/kernels";`;
  return [
    mergedImports([deviceImport, imports, ...codes].join("\n")),
    `const methods = {\n${methods.join("")}};`,
    [`const device = await ${OPENING[device]};`, setup].join("\n").trim(),
    `for (const [name, method] of Object.entries(methods)) {\n${trial.replace(/^/gm, "  ")}\n}\n`,
  ].join("\n\n");
}
