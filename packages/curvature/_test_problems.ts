/** Builds the models that reference vectors describe. Runs in browsers too. */
import { bindLoss, bindModel, forward, sequential } from "@gradus/nn";

export function modelOfVector({ problem, params }) {
  const shapeOf = (name) => params.find((tensor) => tensor.name === name).shape;
  const layers = problem.layers.map((layer) => {
    if (layer.type === "linear") return { ...layer, outputs: shapeOf(layer.weight)[0] };
    if (layer.type !== "conv2d") return layer;
    const [channels, , ...kernel] = shapeOf(layer.weight);
    return { ...layer, channels, kernel };
  });
  return sequential(problem.x.shape.slice(1), layers);
}

function rowsOf({ shape, data }, rows) {
  const width = data.length / shape[0];
  return rows.flatMap((row) => data.slice(row * width, (row + 1) * width));
}

/** An objective on `batchSize` rows of the vector's data, which `select` picks. */
export function bindProblem(vector, params, batchSize) {
  const { x, y, l2, loss } = vector.problem;
  const model = modelOfVector(vector);
  const bound = bindModel(model, params, { loss: loss === "mse" ? "squaredError" : loss, batchSize });
  const penalized = (w) =>
    Object.values(w).reduce(
      (sum, tensor) => sum.add(tensor.square().sum().mul(l2 / 2)),
      bound.network.loss(forward(model, w, bound.inputs)),
    );
  const asTarget = (value) => loss === "logistic" ? (value + 1) / 2 : value;
  return {
    objective: l2 ? bindLoss(params, penalized) : bound,
    select: (rows) => bound.setBatch(rowsOf(x, rows), rowsOf(y, rows).map(asTarget)),
    [Symbol.dispose]: () => bound[Symbol.dispose](),
  };
}
