/** Gradus's side of each case, through the public API and with its defaults. */
import { grad } from "@gradus/autodiff";
import { type Method, parameters, type Params } from "@gradus/core";
import { adamw } from "@gradus/first-order";
import { intentionalTd } from "@gradus/intentional";
import { cpu, type Device, eigh, svd, type Tensor, uniform, webgpu } from "@gradus/kernels";
import { bindModel, forward, mlp, type MlpOptions, type Model } from "@gradus/nn";
import { muon } from "@gradus/orthogonal";
import type { Contender, DeviceKind, HostTensor, Run } from "./contender.ts";

function open(kind: DeviceKind): Promise<Device> {
  return kind === "cpu" ? cpu() : webgpu();
}

function upload(device: Device, tensors: HostTensor[]): Params {
  return parameters(device, Object.fromEntries(tensors.map(({ name, ...spec }) => [name, spec])));
}

function mlpOf(tensors: HostTensor[], options: MlpOptions): Model {
  const weights = tensors.filter(({ shape }) => shape.length === 2);
  return mlp([weights[0].shape[1], ...weights.map(({ shape }) => shape[0])], {
    ...options,
    names: ["w", "b"],
  });
}

/** A read waits for all that was submitted before it. */
function finisher(device: Device): Run["finish"] {
  const token = device.variable([]);
  return device.kind === "webgpu" ? () => token.read() : undefined;
}

function optimize(device: Device, method: Method, params: HostTensor[], grads: HostTensor[]): Run {
  const optimizer = method.init(upload(device, params));
  const gradient = upload(device, grads);
  return {
    step: () => optimizer.step(gradient),
    finish: finisher(device),
    result: () => optimizer.params.read(),
  };
}

function compute(device: Device, outputs: Record<string, Tensor>): Run {
  const results = Object.entries(outputs).map(([name, value]) => ({
    name,
    value,
    kept: device.variable(value.shape),
  }));
  const program = device.compile(results.map(({ kept, value }) => kept.assign(value)));
  return {
    step: () => program.run(),
    finish: finisher(device),
    async result() {
      const values = await device.read(results.map(({ kept }) => kept));
      return Object.fromEntries(results.map(({ name }, i) => [name, values[i]]));
    },
  };
}

/** A kind of work that is missing here makes its cases fail. */
export const gradus: Contender = {
  adamw: async ({ params, grads, options }, kind) =>
    optimize(await open(kind), adamw(options), params, grads),

  async muon({ size, a, grad, options }, kind) {
    const tensor = (data: HostTensor["data"]) => [{ name: "a", shape: [size, size], data }];
    return optimize(await open(kind), muon(options), tensor(a), tensor(grad));
  },

  async trainMlp({ params: tensors, batches, options }, kind) {
    const params = upload(await open(kind), tensors);
    const batchSize = batches[0].labels.length;
    const objective = bindModel(mlpOf(tensors, { activation: "relu" }), params, {
      loss: "crossEntropy",
      batchSize,
    });
    const optimizer = adamw(options).init(params);
    function step(): void {
      const { inputs, labels } = batches[optimizer.calls % batches.length];
      objective.setBatch(inputs, labels);
      optimizer.step(objective);
    }
    return { step, finish: finisher(params.device), result: () => params.read() };
  },

  async streamingTd({ params: tensors, transitions, options }, kind) {
    const device = await open(kind);
    const params = upload(device, tensors);
    const model = mlpOf(tensors, { activation: "leakyRelu", layerNorm: true });
    const [state, next, delta] = [model.input, model.input, []].map((shape) => device.variable(shape));
    const optimizer = intentionalTd(options).init(params);
    const transition = () => transitions[optimizer.calls % transitions.length];
    const value = (x: Tensor, weights = params.layout.split(params.flat)) => forward(model, weights, x).sum();
    const target = uniform(() => transition().reward).add(value(next).mul(options.gamma));
    const tdError = device.compile([delta.assign(target.sub(value(state)))]);
    const grads = params.layout.join(
      grad((weights) => value(state, weights), params.layout.split(params.flat)),
    );
    const onHost = new Float32Array(1);
    function step(): void {
      state.write(transition().state);
      next.write(transition().next);
      tdError.run();
      optimizer.step(grads, { delta: delta.readSync(onHost)[0] });
    }
    return { step, result: () => params.read() };
  },

  async matmul({ size, a, b }, kind) {
    const device = await open(kind);
    return compute(device, {
      product: device.variable([size, size], a).matmul(device.variable([size, size], b)),
    });
  },

  async eigh({ size, a }, kind) {
    const device = await open(kind);
    const { values, vectors } = eigh(device.variable([size, size], a));
    return compute(device, { values, vectors });
  },

  async svd({ size, a }, kind) {
    const device = await open(kind);
    const { u, values, v } = svd(device.variable([size, size], a));
    return compute(device, { u, s: values, v });
  },
};
