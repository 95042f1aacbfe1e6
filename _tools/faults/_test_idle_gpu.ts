// Compiling shaders takes seconds on a software adapter, and planning them takes none of that.

/** WebGPU's default limits, as far as the back end reads them. */
export const DEFAULT_LIMITS = {
  maxStorageBuffersPerShaderStage: 8,
  maxStorageBufferBindingSize: 2 ** 27,
  maxBufferSize: 2 ** 28,
};

function nothing() {}

/** A GPUDevice that computes nothing and reads as zeros. `bound` gets each pipeline's count of storage buffers. */
export function idleGpu(bound) {
  const pass = {
    setPipeline: nothing,
    setBindGroup: nothing,
    dispatchWorkgroups: nothing,
    dispatchWorkgroupsIndirect: nothing,
    end: nothing,
  };
  return Object.assign(new EventTarget(), {
    limits: DEFAULT_LIMITS,
    lost: new Promise(nothing),
    queue: { writeBuffer: nothing, submit: nothing },
    pushErrorScope: nothing,
    popErrorScope: () => Promise.resolve(null),
    createBuffer: ({ size, usage }) => ({
      size,
      usage,
      mapAsync: () => Promise.resolve(),
      getMappedRange: () => new ArrayBuffer(size),
      unmap: nothing,
      destroy: nothing,
    }),
    createBindGroupLayout({ entries }) {
      bound.push(entries.filter(({ buffer }) => buffer.type !== "uniform").length);
    },
    createPipelineLayout: nothing,
    createShaderModule: nothing,
    createComputePipeline: nothing,
    createBindGroup: nothing,
    createCommandEncoder: () => ({
      beginComputePass: () => pass,
      copyBufferToBuffer: nothing,
      finish: nothing,
    }),
  });
}
