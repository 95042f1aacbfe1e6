/**
 * Sweeps and ADMM across machines, on BullMQ over Redis. {@linkcode connect} gives what `sweep` and `compare` take
 * as their `executor`, and `federate` as its `transport`. `@gradus/cluster/worker` is the command that starts a
 * worker.
 *
 * @module
 */

export { type Cluster, connect, type ConnectOptions } from "./connect.ts";
