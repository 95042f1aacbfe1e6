/**
 * Readers for LIBSVM and IDX files, batching, and small transforms, all on plain typed arrays.
 *
 * CSV files and their preparation for training are in `@gradus/data/table`, public data sets in
 * `@gradus/data/datasets`, and digits that need no download in `@gradus/data/mnist`.
 *
 * @module
 */

export { type Batch, Batches, type BatchOptions } from "./batches.ts";
export { type Csr, type DenseOptions, normalizeRows, toDense } from "./csr.ts";
export { type Examples, meanPool, sliceRows, type Split, standardize, type Targets } from "./examples.ts";
export { type IdxArray, readIdx } from "./idx.ts";
export { type LibsvmOptions, readLibsvm, type SparseExamples } from "./libsvm.ts";
export type { Limits } from "./limits.ts";
export type { Source } from "./source.ts";
