/**
 * Parameter-space integrated gradients: AG-1, AG-2, their Linear forms, AG-3 and AG-3-1, around any method.
 *
 * @module
 */

export { integratedGradients, type IntegratedGradientsOptions } from "./integrated_gradients.ts";
