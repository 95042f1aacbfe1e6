import { adam, sgd } from "@gradus/first-order";
import { compare, functionProblem } from "@gradus/lab";

export const valley = functionProblem({
  f: ([x, y]) => ({ loss: x * x + 10 * y * y, gradient: [2 * x, 20 * y] }),
  start: (seed) => [1 + seed, 1],
});

export const plainSgd = { name: "plain", lr: 0.01, create: (lr) => sgd({ lr }) };

const mode = new URL(import.meta.url).search;

const crashing = {
  name: "crashing",
  create() {
    queueMicrotask(() => {
      throw new Error("out of the blue");
    });
    return adam();
  },
};

const experiment = {
  module: import.meta.url,
  problem: valley,
  methods: mode === "?crash" ? [crashing, plainSgd] : [plainSgd, "adamw"],
};

if (mode === "?unguarded") await compare(experiment);

export default mode === "?no-export" ? undefined : experiment;
