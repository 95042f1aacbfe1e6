// A small classifier on three workers, each of which sees one class. Run as a script, it is the server.
import { federate, sisa } from "@gradus/admm";
import { Rng } from "@gradus/kernels";
import { bindModel, createParams, mlp } from "@gradus/nn";
import { connect } from "./mod.ts";

const model = mlp([4, 6, 3], { activation: "tanh" });

/** Where a test wants to kill this process. */
function hangIf(variable, round) {
  if (Deno.env.get(variable) !== `${round}`) return;
  console.error(`Hanging in round ${round}`);
  return new Promise(() => setInterval(() => {}, 1000));
}

/** An uncaught error ends the thread. The file sees to it that this happens once. */
function crashIf(variable, round) {
  if (Deno.env.get(variable) !== `${round}`) return;
  try {
    Deno.writeTextFileSync(`${Deno.env.get("TEST_FOLDER")}/crashed`, "", { createNew: true });
  } catch {
    return;
  }
  return new Promise(() => reportError(new Error("A fault")));
}

const federation = {
  module: import.meta.url,
  method: sisa({ sigma: [2, 3, 4], rho: 10, gamma: 0.99, lambda: 0.01 }),
  shares: [5, 2, 3],
  params: (device) => createParams(device, model, { seed: 1 }),
  shard(params, index) {
    const objective = bindModel(model, params, { loss: "crossEntropy", batchSize: 4 });
    return async (round) => {
      await hangIf("WORKER_HANGS_IN", round);
      await crashIf("THREAD_CRASHES_IN", round);
      const rng = new Rng(1000 * index + round);
      // Shuffles the order of the replies.
      await new Promise((resolve) => setTimeout(resolve, 5 * ((round + index) % 3)));
      const x = Float32Array.from({ length: 16 }, (_, i) => rng.normal() + (i % 4 === index ? 3 : 0));
      objective.setBatch(x, new Uint32Array(4).fill(index));
      return objective;
    };
  },
};
export default federation;

if (import.meta.main) {
  await using cluster = await connect(Deno.env.get("GRADUS_REDIS"));
  const exchange = async (request, workers) => {
    const replies = await cluster.exchange(request, workers);
    await hangIf("SERVER_HANGS_IN", request.round);
    return replies;
  };
  await federate(federation, { rounds: 12, transport: { exchange }, checkpoint: Deno.args[0] });
}
