import { broadcastShapes, showShape, sizeOf } from "./shape.ts";
import { zeros } from "./sources.ts";
import { Tensor } from "./tensor.ts";

export function matmul(a: Tensor, b: Tensor): Tensor {
  const inner = b.shape.at(b.rank === 1 ? -1 : -2);
  if (a.rank === 0 || a.shape.at(-1) !== inner || a.dtype !== "float" || b.dtype !== "float") {
    throw new TypeError(
      `Cannot multiply ${showShape(a.shape)} by ${showShape(b.shape)}: ` +
        "both must be floats, and the inner lengths must agree",
    );
  }
  if (b.rank === 1) return matmul(a, b.expandDims(1)).reshape(a.shape.slice(0, -1));
  if (a.rank === 1) return matmul(a.expandDims(0), b).reshape(b.shape.toSpliced(-2, 1));
  const [rows, columns] = [a.shape.at(-2)!, b.shape.at(-1)!];
  const batch = broadcastShapes("multiply matrices", [a.shape.slice(0, -2), b.shape.slice(0, -2)]);
  const shape = [...batch, rows, columns];
  const isZero = ({ op }: Tensor) => op.kind === "fill" && op.value === 0;
  if (sizeOf(shape) === 0 || inner === 0 || isZero(a) || isZero(b)) return zeros(shape);
  if (b.rank === 2 && a.rank > 2) return matmul(a.reshape([-1, inner!]), b).reshape(shape);
  const inputs = [a.broadcastTo([...batch, rows, inner!]), b.broadcastTo([...batch, inner!, columns])];
  return new Tensor({ kind: "matmul" }, inputs, shape, "float");
}
