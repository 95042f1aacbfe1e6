/// <reference lib="dom" />
/** A network learns handwritten digits, once for each method. */
import type { Method } from "@gradus/core";
import { Batches } from "@gradus/data";
import { bindModel, createEvaluator, createParams, mlp } from "@gradus/nn";
import { type Box, chart, type Sheet, write } from "../canvas.ts";
import { fetchDigits, SIDE } from "../digits_file.ts";
import type { Lane, Scene } from "../scene.ts";

const [STEPS, STEPS_PER_FRAME, BATCH_SIZE] = [1000, 5, 64];
const SIZES = [SIDE * SIDE, 32, 10];
/** The methods that it opens with got the best of four rates each. The others start at the registry's. */
const RATES: Readonly<Record<string, number>> = { sgd: 0.3, adamw: 0.03, muon: 0.01, sophia: 0.003 };
const [MOST_SAMPLES, SAMPLE_WIDTH, ROW_HEIGHT] = [24, 34, 17];

interface Reading {
  loss: number;
  accuracy: number;
  samples: { pixels: Float32Array; label: number; guess: number }[];
}

/** Some test digits, over each method's reading of them. */
function drawSamples(sheet: Sheet, box: Box, lanes: readonly Lane<Reading>[]): void {
  const { pen, colors } = sheet;
  const count = Math.min(Math.floor((box.width - 28) / SAMPLE_WIDTH), MOST_SAMPLES);
  const centre = (i: number) => box.x + 14 + (box.width - 28) * (i + 0.5) / count;
  write(sheet, "What each network reads", [box.x + 14, box.y + 14], { color: colors.text, bold: true });
  pen.fillStyle = colors.text;
  lanes.find(({ readings }) => readings.length > 0)?.readings[0].samples.slice(0, count)
    .forEach(({ pixels }, i) =>
      pixels.forEach((shade, at) => {
        pen.globalAlpha = shade;
        const left = Math.round(centre(i)) - SIDE;
        if (shade > 0) pen.fillRect(left + 2 * (at % SIDE), box.y + 28 + 2 * Math.floor(at / SIDE), 2, 2);
      })
    );
  pen.globalAlpha = 1;
  lanes.forEach(({ color, readings }, row) =>
    readings.at(-1)?.samples.slice(0, count).forEach(({ label, guess }, i) => {
      const [x, y] = [centre(i), box.y + 68 + ROW_HEIGHT * row];
      pen.fillStyle = colors.wrong;
      if (guess !== label) pen.fillRect(x - 11, y - 8.5, 22, 16);
      write(sheet, `${guess}`, [x, y], { align: "center", color, bold: true });
    })
  );
}

export const digits: Scene<Reading> = {
  about: `A ${SIZES.join("-")} network trains on 8,000 MNIST digits at half size, and is tested on 2,000 ` +
    "others. Every method gets the same first weights and batches.",
  steps: STEPS,
  stepsPerFrame: STEPS_PER_FRAME,
  opening: Object.keys(RATES),
  figure: "Accuracy",
  rate: ({ fits, lr, name }) => fits.includes("model") ? RATES[name] ?? lr! : undefined,
  script: {
    imports: `import { Batches, meanPool } from "@gradus/data";
import { loadMnist } from "@gradus/data/mnist";
import { bindModel, createEvaluator, createParams, mlp } from "@gradus/nn";`,
    setup: `const mnist = await loadMnist();
const [train, test] = [meanPool(mnist.train, 2), meanPool(mnist.test, 2)];
const model = mlp([${SIZES.join(", ")}]);`,
    trial: `const params = createParams(device, model, { seed: 0 });
const objective = bindModel(model, params, { loss: "crossEntropy", batchSize: ${BATCH_SIZE} });
const optimizer = method.init(params);
const batches = new Batches(train, { size: ${BATCH_SIZE}, seed: 0 });
for (let step = 0; step < ${STEPS}; step++) {
  const { x, y } = batches.next();
  objective.setBatch(x, y);
  await optimizer.stepAsync(objective);
}
const evaluator = createEvaluator(model, optimizer.evaluationParams(), { loss: "crossEntropy" });
console.log(name, await evaluator.evaluate(test.x, test.y));`,
  },
  async start(device, method) {
    const { train, test } = await fetchDigits();
    const model = mlp(SIZES);
    const params = createParams(device, model, { seed: 0 });
    const objective = bindModel(model, params, { loss: "crossEntropy", batchSize: BATCH_SIZE });
    const optimizer = (method as Method).init(params);
    const batches = new Batches(train, { size: BATCH_SIZE, seed: 0 });
    const shown = params.zerosLike();
    const evaluator = createEvaluator(model, shown, { loss: "crossEntropy", batchSize: test.rows });
    const sampler = createEvaluator(model, shown, { loss: "crossEntropy", batchSize: MOST_SAMPLES });
    const pixels = test.x.slice(0, MOST_SAMPLES * test.cols);
    return {
      async advance(steps) {
        for (let step = 0; step < steps; step++) {
          const { x, y } = batches.next();
          objective.setBatch(x, y);
          await optimizer.stepAsync(objective);
        }
        shown.flat.write(await optimizer.evaluationParams().flat.read());
        const { loss, accuracy } = await evaluator.evaluate(test.x, test.y);
        const logits = await sampler.predict(pixels);
        const samples = Array.from({ length: MOST_SAMPLES }, (_, i) => {
          const row = logits.subarray(10 * i, 10 * (i + 1));
          const image = pixels.subarray(i * test.cols, (i + 1) * test.cols);
          return { pixels: image, label: test.y[i], guess: row.indexOf(Math.max(...row)) };
        });
        return { loss, accuracy: accuracy!, samples };
      },
    };
  },
  summarize: ({ accuracy }) => `${(100 * accuracy).toFixed(1)}%`,
  draw(sheet, lanes) {
    const { width } = sheet;
    const height = sheet.height - 68 - ROW_HEIGHT * lanes.length;
    const half = (i: number): Box =>
      width > 560
        ? { x: i * width / 2, y: 0, width: width / 2, height }
        : { x: 0, y: i * height / 2, width, height: height / 2 };
    const curves = (value: (reading: Reading) => number) =>
      lanes.map(({ color, readings }) => ({ color, values: readings.map(value) }));
    const time = { steps: STEPS, stepsPerValue: STEPS_PER_FRAME };
    const losses = { ...time, title: "Test loss", ticks: [0.1, 0.3, 1, 3], log: true };
    const accuracies = { ...time, title: "Test accuracy", ticks: [70, 80, 90, 100], unit: "%" };
    chart(sheet, half(0), losses, curves(({ loss }) => loss));
    chart(sheet, half(1), accuracies, curves(({ accuracy }) => 100 * accuracy));
    drawSamples(sheet, { x: 0, y: height, width, height: sheet.height - height }, lanes);
  },
};
