import { assertClose } from "@gradus/test-support/close";
import { randomProgram } from "./_test_reference.ts";
import type { Device, Variable } from "./mod.ts";

/** Runs one random program that overwrites some of its own inputs, and compares every result with plain float64. */
export async function checkRandomProgram(device: Device, seed: number, steps: number): Promise<void> {
  const { variables, pool, pick } = randomProgram(device, seed, steps);
  const targets: { target: Variable; result: typeof pool[number] }[] = [pool.at(-1)!, pick(pool)]
    .map((result) => ({ target: device.variable(result.tensor.shape), result }));
  for (const { tensor: target } of variables) {
    const fitting = pool.filter(({ tensor }) => tensor.size === target.size);
    if (fitting.length > 0) targets.push({ target, result: pick(fitting) });
  }
  using program = device.compile(
    targets.map(({ target, result }) => target.assign(result.tensor.reshape(target.shape))),
  );
  program.run();
  const values = await device.read(targets.map(({ target }) => target));
  const tolerance = device.dtype === "f64" ? 1e-11 : 1e-4;
  targets.forEach(({ result }, i) =>
    assertClose(values[i], result.data, tolerance, `seed ${seed}, write ${i}`)
  );
  for (const variable of [...targets.map(({ target }) => target), ...variables.map(({ tensor }) => tensor)]) {
    variable[Symbol.dispose]();
  }
}
