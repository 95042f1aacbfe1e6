/// <reference lib="dom" />
/** Methods race over a function of two variables. */
import { type Method, parameters } from "@gradus/core";
import { arange, concat, cpu, type Tensor } from "@gradus/kernels";
import { bindLoss } from "@gradus/nn";
import { dot, type Sheet, stroke, write } from "../canvas.ts";
import type { Scene } from "../scene.ts";

interface Landscape {
  readonly about: string;
  /** Scaled so that the same rates suit every landscape. Its least value is 0. */
  readonly loss: (x: Tensor, y: Tensor) => Tensor;
  /** The body of `loss`, which minifying would garble. A test holds the two together. */
  readonly code: string;
  readonly start: readonly number[];
  readonly minima: readonly number[][];
  readonly view: readonly [left: number, right: number, bottom: number, top: number];
}

export const LANDSCAPES: Readonly<Record<string, Landscape>> = {
  rosenbrock: {
    about: "Rosenbrock's valley is easy to fall into and slow to follow.",
    loss: (x, y) => y.sub(x.square()).square().add(x.sub(1).square().div(100)),
    code: "y.sub(x.square()).square().add(x.sub(1).square().div(100))",
    start: [-1.3, 2.6],
    minima: [[1, 1]],
    view: [-2.2, 2.2, -0.8, 3],
  },
  himmelblau: {
    about: "Himmelblau's function has four minima, and the path decides which is found.",
    loss: (x, y) => x.square().add(y).sub(11).square().add(y.square().add(x).sub(7).square()).div(20),
    code: "x.square().add(y).sub(11).square().add(y.square().add(x).sub(7).square()).div(20)",
    start: [-0.4, -0.5],
    minima: [[3, 2], [-2.805, 3.131], [-3.779, -3.283], [3.584, -1.848]],
    view: [-5.5, 5.5, -4.8, 4.8],
  },
  ravine: {
    about: "A tilted bowl, 100 times as curved across as along. No scaling of the axes can undo that.",
    loss: (x, y) => y.mul(2).sub(x).square().add(x.mul(2).add(y).square().div(100)),
    code: "y.mul(2).sub(x).square().add(x.mul(2).add(y).square().div(100))",
    start: [-4, 0.5],
    minima: [[0, 0]],
    view: [-5, 2.5, -3.5, 2],
  },
};

const STEPS = 600;
/** From a coarse search on all three landscapes, where 1 did not suit. The registry's rates are for networks. */
const RATES: Readonly<Record<string, number>> = {
  "sgd": 0.1,
  "rmsprop": 0.3,
  "lion": 0.05,
  "schedule-free": 0.5,
  "sophia": 0.05,
  "apollo": 0.001,
  "pisa": 0.05,
  "metaoptimize": 0.05,
};
const BANDS = 14;
/** The colours of the lowest and the highest ground. */
const SHADES = { light: [[255, 255, 255], [176, 192, 216]], dark: [[66, 82, 116], [14, 18, 28]] };

/** A contour map, with bands that narrow towards the minima. */
async function contours({ loss, view }: Landscape, width: number, height: number, dark: boolean) {
  using device = await cpu({ threads: 1 });
  const [left, right, bottom, top] = view;
  const x = arange(width).mul((right - left) / width).add(left).reshape([1, width]);
  const y = arange(height).mul((bottom - top) / height).add(top).reshape([height, 1]);
  const level = loss(x, y).add(1e-9).pow(0.25);
  const [bands] = await device.evaluate([level.div(level.max()).mul(BANDS)]);
  const [low, high] = dark ? SHADES.dark : SHADES.light;
  const image = new ImageData(width, height);
  for (let i = 0; i < bands.length; i++) {
    const share = Math.floor(bands[i]) / BANDS;
    for (let c = 0; c < 3; c++) image.data[4 * i + c] = low[c] + (high[c] - low[c]) * share;
    image.data[4 * i + 3] = 255;
  }
  return await createImageBitmap(image);
}

type Reading = { point: number[]; loss: number };

export function race(landscape: Landscape): Scene<Reading> {
  const { about, loss, code, start, minima, view: [left, right, bottom, top] } = landscape;
  let map: { key: string; image: Promise<ImageBitmap> } | undefined;
  function mapFor({ pen: { canvas: { width, height } }, dark }: Sheet): Promise<ImageBitmap> {
    const key = [width, height, dark].join();
    if (map?.key !== key) map = { key, image: contours(landscape, width, height, dark) };
    return map.image;
  }
  return {
    about,
    steps: STEPS,
    stepsPerFrame: 1,
    opening: ["sgd", "adam", "lion", "sophia"],
    figure: "Loss",
    rate: ({ fits, name }) => fits.includes("function") ? RATES[name] ?? 1 : undefined,
    script: {
      imports: `import { parameters } from "@gradus/core";\nimport { bindLoss } from "@gradus/nn";`,
      setup: "",
      trial: `const params = parameters(device, { x: [1], y: [1] });
params.write({ x: [${start[0]}], y: [${start[1]}] });
const objective = bindLoss(params, ({ x, y }) =>
  ${code}.sum());
const optimizer = method.init(params);
for (let step = 0; step < ${STEPS}; step++) await optimizer.stepAsync(objective);
const { x, y } = await optimizer.evaluationParams().read();
console.log(name, "ends at", x[0], y[0]);`,
    },
    start(device, method) {
      const params = parameters(device, { x: [1], y: [1] });
      params.write({ x: [start[0]], y: [start[1]] });
      const objective = bindLoss(params, ({ x, y }) => loss(x, y).sum());
      const optimizer = (method as Method).init(params);
      const shown = params.zerosLike();
      const reading = device.variable([3]);
      const [x, y] = [0, 1].map((i) => shown.flat.slice(0, i, i + 1));
      const measure = device.compile([reading.assign(concat([x, y, loss(x, y)]))]);
      return {
        async advance(steps) {
          for (let step = 0; step < steps; step++) await optimizer.stepAsync(objective);
          shown.flat.write(await optimizer.evaluationParams().flat.read());
          measure.run();
          const [x, y, loss] = await reading.read();
          if (!Number.isFinite(loss)) throw new RangeError("It diverged. Try a lower rate.");
          return { point: [x, y], loss };
        },
      };
    },
    summarize: ({ loss }) => loss.toExponential(1),
    async draw(sheet, lanes) {
      const { pen, width, height, colors } = sheet;
      const place = (
        [x, y]: readonly number[],
      ) => [(x - left) / (right - left) * width, (top - y) / (top - bottom) * height];
      pen.drawImage(await mapFor(sheet), 0, 0, width, height);
      const paths = lanes.map(({ readings }) => readings.map(({ point }) => place(point)));
      paths.forEach((path, i) => stroke(sheet, path, lanes[i].color, 2));
      for (const [x, y] of minima.map(place)) {
        stroke(sheet, [[x - 8, y], [x + 8, y]], colors.text, 1.5);
        stroke(sheet, [[x, y - 8], [x, y + 8]], colors.text, 1.5);
        write(sheet, "minimum", [x + 13, y + 10], { color: colors.text });
      }
      const [x, y] = place(start);
      dot(sheet, [x, y], colors.text, 4);
      write(sheet, "start", [x, y - 14], { align: "center", color: colors.text });
      paths.forEach((path, i) => path.length > 0 && dot(sheet, path.at(-1)!, lanes[i].color, 6.5));
    },
  };
}
