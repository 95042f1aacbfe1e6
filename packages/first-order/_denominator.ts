import type { Tensor } from "@gradus/kernels";

/** √v + ε, or √(v + ε). */
export function denominator(v: Tensor, eps: Tensor, epsInside: boolean): Tensor {
  return epsInside ? v.add(eps).sqrt() : v.sqrt().add(eps);
}
