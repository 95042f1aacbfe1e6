/**
 * Preconditioned inexact stochastic ADMM, for data that is split over workers. {@linkcode pisa},
 * {@linkcode sisa} and {@linkcode nsisa} are ordinary methods, and {@linkcode federate} spreads one over workers.
 * {@linkcode AdmmServer} and {@linkcode AdmmWorker} are the two halves, for a transport of your own.
 *
 * @module
 */

export type { AdmmOptions } from "./_penalty.ts";
export { federate, type FederateOptions, type RoundProgress, type Transport } from "./federate.ts";
export { type Federation, openShard, type Shard } from "./federation.ts";
export type { RoundReply, RoundRequest } from "./messages.ts";
export { nsisa, type NsisaOptions } from "./nsisa.ts";
export { pisa, type PisaOptions } from "./pisa.ts";
export { AdmmServer, type AdmmServerOptions } from "./server.ts";
export { sisa, type SisaOptions } from "./sisa.ts";
export { AdmmWorker, type AdmmWorkerOptions, type LocalObjective } from "./worker.ts";
