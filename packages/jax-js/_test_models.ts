import * as jax from "@jax-js/jax";
import { Rng } from "@gradus/kernels";
import { hasAdapter, testWith } from "@gradus/test-support/needs";

export { jax };
export const np = jax.numpy;

await (hasAdapter ? jax.init("wasm", "webgpu") : jax.init("wasm"));

export function testOnWebGpu(name: string, body: () => Promise<void>) {
  testWith("adapter", `${name} [webgpu]`, () => (jax.defaultDevice("webgpu"), body()));
}

/** Runs a test with each of jax-js's two fast devices as its default. */
export function testOnJaxDevices(name: string, body: (device: string) => Promise<void>) {
  Deno.test(`${name} [wasm]`, () => (jax.defaultDevice("wasm"), body("wasm")));
  testOnWebGpu(name, () => body("webgpu"));
}

export function random(shape: number[], seed: number) {
  const rng = new Rng(seed);
  return np.array(Float32Array.from({ length: shape.reduce((a, b) => a * b) }, () => rng.normal() / 2), {
    shape,
  });
}

export function network() {
  return { layers: [{ w: random([3, 8], 1), b: np.zeros([8]) }, { w: random([8, 2], 2), b: np.zeros([2]) }] };
}

export type Network = ReturnType<typeof network>;

export function batch() {
  const x = random([16, 3], 3);
  return [x.ref, np.tanh(np.dot(x, random([3, 2], 4)))] as const;
}

export const loss = jax.jit(({ layers: [first, second] }: Network, x: jax.Array, y: jax.Array) => {
  const hidden = np.tanh(np.dot(x, first.w).add(first.b));
  return np.square(np.dot(hidden, second.w).add(second.b).sub(y)).mean();
});

/** The entries of each leaf. The tree keeps its references. */
export function read(tree: jax.JsTree<jax.Array>) {
  return Promise.all(jax.tree.leaves(tree).map(async (leaf) => [...await leaf.ref.data()]));
}

export function refCounts(tree: jax.JsTree<jax.Array>) {
  return [...new Set(jax.tree.leaves(tree).map((leaf) => leaf.refCount))];
}

/** Takes `steps` steps on one batch. */
export async function train(solver, params: Network, steps: number) {
  const [data, values] = [batch(), []];
  for (let i = 0; i < steps; i++) {
    [values[i], params] = await solver.minimize(loss, params, ...jax.tree.ref(data));
  }
  jax.tree.dispose(data);
  const losses = (await Promise.all(values.map((value) => value.data()))).map(([value]) => value);
  return { params, losses };
}
