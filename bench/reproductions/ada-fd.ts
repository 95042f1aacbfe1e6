/** The online regression of the paper's section 5.2, at full size, against diagonal AdaGrad. */
import { type Method, parameters } from "@gradus/core";
import { adagrad } from "@gradus/first-order";
import { arange, cpu, type Device, qr, Random } from "@gradus/kernels";
import { adaFd, adaFfd } from "@gradus/sketching";
import type { Finding } from "../finding.ts";

const [DIMENSION, ROUNDS] = [500, 10_000];
const RATES = [1e-4, 1e-3, 1e-2, 0.1, 1];
const SEEDS = [0, 1, 2];

interface Stream {
  inputs: ArrayLike<number>;
  targets: ArrayLike<number>;
}

/** x = 1 + Rz with zⱼ ~ N(0, 100/j²) and a rotation R; the target is x·w* for a unit vector w*. */
async function streamOf(device: Device, seed: number): Promise<Stream> {
  const random = new Random(seed);
  const rotation = qr(random.fold("rotation").normal([DIMENSION, DIMENSION])).q;
  const z = random.fold("z").normal([ROUNDS, DIMENSION]).mul(10).div(arange(DIMENSION).add(1));
  const x = z.matmul(rotation).add(1);
  const truth = random.fold("truth").normal([DIMENSION]);
  const [inputs, targets] = await device.evaluate([x, x.matmul(truth.div(truth.norm()))]);
  return { inputs, targets };
}

/** The sum of the absolute errors before each update, and the seconds that the run took. */
function run(
  device: Device,
  { inputs, targets }: Stream,
  method: Method,
): { regret: number; seconds: number } {
  using params = parameters(device, { w: [DIMENSION] });
  using optimizer = method.init(params);
  const [w, gradient] = [new Float32Array(DIMENSION), new Float32Array(DIMENSION)];
  const start = performance.now();
  let regret = 0;
  for (let t = 0; t < ROUNDS; t++) {
    params.flat.readSync(w);
    let error = -targets[t];
    for (let j = 0; j < DIMENSION; j++) error += w[j] * inputs[t * DIMENSION + j];
    for (let j = 0; j < DIMENSION; j++) gradient[j] = Math.sign(error) * inputs[t * DIMENSION + j];
    regret += Math.abs(error);
    optimizer.step({ w: gradient });
  }
  return { regret, seconds: (performance.now() - start) / 1000 };
}

export default async function* (): AsyncGenerator<Finding> {
  using device = await cpu();
  const streams: Stream[] = [];
  for (const seed of SEEDS) streams.push(await streamOf(device, seed));

  /** The rate is chosen on the first stream alone. */
  function sketched(name: string, create: (lr: number) => Method): { regrets: number[]; seconds: number } {
    const trials = RATES.map((lr) => ({ lr, ...run(device, streams[0], create(lr)) }));
    const best = trials.reduce((a, b) => b.regret < a.regret ? b : a);
    const regrets = [
      best.regret,
      ...streams.slice(1).map((stream) => run(device, stream, create(best.lr)).regret),
    ];
    console.error(`${name}, lr ${best.lr}: regret ${regrets.map(Math.round).join(", ")}`);
    return { regrets, seconds: Math.min(...trials.map(({ seconds }) => seconds)) };
  }

  // The baseline gets its best rate on each stream, from a grid twice as fine.
  const diagonal = streams.map((stream) =>
    Math.min(
      ...RATES.flatMap((lr) => [lr, 3 * lr]).map((lr) =>
        run(device, stream, adagrad({ lr, eps: 1e-8 })).regret
      ),
    )
  );
  console.error(`Diagonal AdaGrad: regret ${diagonal.map(Math.round).join(", ")}`);

  const seconds: number[] = [];
  for (const [name, create] of [["Ada-FD", adaFd], ["Ada-FFD", adaFfd]] as const) {
    const mirror = sketched(name, (lr) => create({ lr }));
    seconds.push(mirror.seconds);
    const worst = Math.max(...mirror.regrets);
    yield {
      claim: `Mirror ${name} has a regret below 400 (worst of 3 seeds)`,
      value: worst,
      holds: worst < 400,
    };
    const ratio = Math.max(...mirror.regrets.map((regret, i) => regret / diagonal[i]));
    yield {
      claim: `Mirror ${name} has less than half of tuned diagonal AdaGrad's regret (worst ratio)`,
      value: ratio,
      holds: ratio < 0.5,
    };
    const dual = sketched(`Dual ${name}`, (lr) => create({ lr, form: "dual" }));
    const dualRatio = Math.max(...dual.regrets.map((regret, i) => regret / diagonal[i]));
    yield {
      claim: `Dual ${name} beats that baseline too (worst ratio)`,
      value: dualRatio,
      holds: dualRatio < 1,
    };
  }
  const speedUp = seconds[0] / seconds[1];
  yield {
    claim: "Ada-FFD is faster than Ada-FD at d = 500 (speed-up)",
    value: speedUp,
    holds: speedUp > 1,
    expected: false,
  };
}
