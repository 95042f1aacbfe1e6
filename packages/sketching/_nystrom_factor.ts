import { type Device, eigh, qr, type Tensor, where } from "@gradus/kernels";
import { epsilonOf, scaleRows } from "./_algebra.ts";

/**
 * R, of r × p, with RᵀR = HΩ(ΩᵀHΩ)⁺(HΩ)ᵀ. The paper shifts ΩᵀHΩ so that its Cholesky factor exists, which can still
 * fail when H's rank is below r. Dropping the eigenvalues that are rounding noise cannot.
 */
export function nystromFactor(times: (v: Tensor) => Tensor, omega: Tensor, dtype: Device["dtype"]): Tensor {
  const basis = qr(omega).q;
  const sketch = times(basis);
  const { values, vectors } = eigh(basis.transpose().matmul(sketch));
  const isSignal = values.gt(values.max().abs().mul(values.size * epsilonOf(dtype)));
  const scales = where(isSignal, where(isSignal, values, 1).sqrt().reciprocal(), 0);
  return scaleRows(scales, sketch.matmul(vectors).transpose());
}
