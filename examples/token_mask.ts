/**
 * CAPO in a training loop that Gradus does not run. The policy is a linear layer on plain arrays, which learns by GRPO
 * to answer each token of a prompt with the next one. A few hidden states are outliers, five times the usual size,
 * and their updates throw the policy about. The mask's threshold is calibrated on a run with the mask off.
 *
 *     deno run examples/token_mask.ts
 */
import { cpu, Rng } from "@gradus/kernels";
import { capo, groupAdvantages } from "@gradus/policy/capo";

const [PROMPTS, GROUP, LENGTH, VOCABULARY, WIDTH] = [8, 8, 2, 8, 16];
const [SEQUENCES, UPDATES, LR] = [PROMPTS * GROUP, 150, 0.5];
using device = await cpu();

const list = <Item>(length: number, make: (i: number) => Item): Item[] =>
  Array.from({ length }, (_, i) => make(i));
const sum = (values: number[]): number => values.reduce((a, b) => a + b, 0);
const softmax = (logits: number[]): number[] =>
  logits.map((z) => 1 / sum(logits.map((y) => Math.exp(y - z))));

async function train(name: string, deltaF: number): Promise<number[]> {
  const rng = new Rng(1);
  const embeddings = list(VOCABULARY, () => list(WIDTH, () => rng.normal()));
  const W = list(VOCABULARY, () => list(WIDTH, () => 0));
  const logitsOf = (h: number[]): number[] => W.map((row) => sum(row.map((w, i) => w * h[i])));

  function answer(symbol: number) {
    const scale = rng.uniform() < 0.03 ? 5 : 1;
    const h = embeddings[symbol].map((x) => scale * (x + rng.normal()));
    const p = softmax(logitsOf(h));
    let [action, left] = [0, rng.uniform()];
    while (action < VOCABULARY - 1 && (left -= p[action]) > 0) action++;
    return { h, p, action, isRight: action === (symbol + 1) % VOCABULARY };
  }

  const shape = { sequences: SEQUENCES, length: LENGTH, vocabulary: VOCABULARY, hiddenSize: WIDTH };
  using mask = capo(device, { ...shape, stepModel: "sgd", deltaF, deltaH: Infinity });
  const [forecasts, rewarded, rejected, shifts]: number[][] = [[], [], [], []];
  for (let update = 0; update < UPDATES; update++) {
    const prompts = list(PROMPTS, () => list(LENGTH, () => rng.integer(VOCABULARY)));
    const completions = prompts.flatMap((prompt) => list(GROUP, () => prompt.map(answer)));
    const rewards = completions.map((tokens) => tokens.filter(({ isRight }) => isRight).length / LENGTH);
    const [tokens, advantages] = [completions.flat(), groupAdvantages(rewards, { groupSize: GROUP })];

    mask.step({
      hidden: tokens.flatMap(({ h }) => h),
      logits: tokens.flatMap(({ h }) => logitsOf(h)),
      actions: tokens.map(({ action }) => action),
      advantages,
      lr: LR,
    });
    const { weights, mF, rejectedShare } = await mask.read();

    // Ascent on Σ weight·A·ln π(a). A rejected token's weight is 0.
    tokens.forEach(({ h, p, action }, n) => {
      const rate = LR * weights[n] * advantages[Math.floor(n / LENGTH)];
      W.forEach((row, j) => h.forEach((x, i) => row[i] += rate * (Number(j === action) - p[j]) * x));
    });

    const divergences = tokens.map(({ h, p }) =>
      sum(softmax(logitsOf(h)).map((q, j) => p[j] * Math.log(p[j] / q)))
    );
    shifts.push(sum(divergences) / tokens.length);
    forecasts.push(...mF);
    rewarded.push(sum(rewards) / SEQUENCES);
    rejected.push(rejectedShare);
  }
  console.log(
    `${name}: ${(100 * sum(rejected) / UPDATES).toFixed(1)}% of tokens rejected, ` +
      `KL per update ${(sum(shifts) / UPDATES).toFixed(4)}, final reward ${
        (sum(rewarded.slice(-20)) / 20).toFixed(2)
      }`,
  );
  return forecasts;
}

const forecasts = (await train("GRPO", Infinity)).sort((a, b) => a - b);
await train("CAPO", forecasts[Math.floor(0.98 * forecasts.length)]);
