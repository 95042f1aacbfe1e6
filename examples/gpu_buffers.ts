/**
 * Optimizes weights that live in your own `GPUBuffer`. A shader of yours writes the gradient, Gradus steps the
 * weights in place on the same queue, and nothing comes back to the host until the end.
 *
 * The weights are the heights of a chain of springs that hangs between two nails.
 *
 *     deno run examples/gpu_buffers.ts
 */
import { cosineDecay, Layout, Params } from "@gradus/core";
import { adam } from "@gradus/first-order";
import { webgpu } from "@gradus/kernels";

const [LINKS, GRAVITY, STEPS] = [15, 0.02, 300];

// The energy is Σ ½(yᵢ₊₁ − yᵢ)² + g·Σyᵢ, with both nails at height 0.
const GRADIENT = `
@group(0) @binding(0) var<storage, read> y: array<f32>;
@group(0) @binding(1) var<storage, read_write> gradient: array<f32>;

@compute @workgroup_size(${LINKS})
fn main(@builtin(local_invocation_index) i: u32) {
  var pull = 0.0;
  if (i > 0) { pull += y[i - 1]; }
  if (i < ${LINKS - 1}) { pull += y[i + 1]; }
  gradient[i] = 2.0 * y[i] - pull + ${GRAVITY};
}`;

const adapter = await navigator.gpu?.requestAdapter();
if (!adapter) throw new Error("Cannot run the example: there is no WebGPU adapter");
const gpu = await adapter.requestDevice();

// STORAGE is all that a step needs. COPY_SRC lets the weights be read at the end.
const heights = gpu.createBuffer({
  size: 4 * LINKS,
  usage: GPUBufferUsage.STORAGE | GPUBufferUsage.COPY_SRC,
});
const gradient = gpu.createBuffer({ size: 4 * LINKS, usage: GPUBufferUsage.STORAGE });
const pipeline = gpu.createComputePipeline({
  layout: "auto",
  compute: { module: gpu.createShaderModule({ code: GRADIENT }), entryPoint: "main" },
});
const bindGroup = gpu.createBindGroup({
  layout: pipeline.getBindGroupLayout(0),
  entries: [heights, gradient].map((buffer, binding) => ({ binding, resource: { buffer } })),
});

function computeGradient(): void {
  const encoder = gpu.createCommandEncoder();
  const pass = encoder.beginComputePass();
  pass.setPipeline(pipeline);
  pass.setBindGroup(0, bindGroup);
  pass.dispatchWorkgroups(1);
  pass.end();
  gpu.queue.submit([encoder.finish()]);
}

using device = await webgpu({ device: gpu });
const layout = new Layout({ y: [LINKS] });
const params = new Params(layout, device.wrap(heights, [layout.size]));
const grads = new Params(layout, device.wrap(gradient, [layout.size]));
using optimizer = adam({ lr: cosineDecay({ peak: 0.05, steps: STEPS }) }).init(params);

for (let step = 0; step < STEPS; step++) {
  computeGradient();
  optimizer.step(grads);
}
console.log(`Read-backs in ${STEPS} steps: ${device.stats.readBacks}`);

const { y } = await params.read();
const errors = y.map((height, i) => Math.abs(height + GRAVITY / 2 * (i + 1) * (LINKS - i)));
for (const height of y) console.log(`${height.toFixed(3)} ${" ".repeat(Math.round(Math.abs(height) * 60))}o`);
console.log(`Largest distance from the exact parabola: ${Math.max(...errors).toExponential(1)}`);
