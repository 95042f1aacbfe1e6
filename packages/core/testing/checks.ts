import { cpu, type Device } from "@gradus/kernels";
import { RefusedStepError } from "../guard.ts";
import { show } from "../options.ts";
import { decodeSafetensors } from "../safetensors.ts";
import { Run, type RunOptions, type Subject } from "./subject.ts";

/** One property that every method must have. */
export interface ConformanceCheck {
  /** The property, as a sentence about the method. */
  readonly name: string;
  /** Whether it tests anything of the device. If not, one device is enough. */
  readonly dependsOnDevice: boolean;
  /** Throws if the method lacks the property on this device. */
  run(device: Device): Promise<void>;
}

function expect(condition: boolean, message: string): asserts condition {
  if (!condition) throw new Error(message);
}

/** NaN if either side holds one. */
function distance(a: readonly number[], b: readonly number[]): number {
  return a.length === b.length
    ? a.reduce((most, x, i) => Math.max(most, Math.abs(x - b[i]) / Math.max(1, Math.abs(x))), 0)
    : NaN;
}

function expectSame(a: readonly unknown[], b: readonly unknown[], what: string): void {
  const at = a.findIndex((x, i) => x !== b[i]);
  expect(
    a.length === b.length && at < 0,
    `${what}: entry ${at} is ${a[at]} in one and ${b[at]} in the other`,
  );
}

async function failure(action: () => unknown): Promise<Error | undefined> {
  try {
    await action();
  } catch (error) {
    return error as Error;
  }
}

function isClear(error: Error | undefined): boolean {
  return (error instanceof TypeError || error instanceof RangeError) && error.message.startsWith("Cannot ");
}

const stepsOf = ({ steps = 6 }: Subject) => steps;
const toleranceOf = ({ tolerance = 1e-4 }: Subject) => tolerance;

async function finalWeights(subject: Subject, device: Device, options?: RunOptions): Promise<number[]> {
  using run = new Run(subject, device, options);
  return await (await run.advance(stepsOf(subject))).weights();
}

/** Gradients by name, with `entry(i)` at position i of the flat vector. */
function gradientOf({ params: { layout } }: Run, entry: (i: number) => number): Record<string, Float64Array> {
  return layout.unpack(Float64Array.from({ length: layout.size }, (_, i) => entry(i))) as Record<
    string,
    Float64Array
  >;
}

type Property = (subject: Subject, device: Device) => Promise<void>;

const ON_EACH_DEVICE: Record<string, Property> = {
  async "agrees with the float64 CPU device"(subject, device) {
    using other = await cpu({ dtype: "f64", relaxed: false });
    using start = new Run(subject, other);
    const expected = await finalWeights(subject, other);
    expect(distance(expected, await start.weights()) > 10 * toleranceOf(subject), "The weights hardly moved");
    const gap = distance(expected, await finalWeights(subject, device));
    expect(gap <= toleranceOf(subject), `The weights differ by ${gap}`);
  },

  async "stays finite on zero gradients"(subject, device) {
    using run = new Run(subject, device);
    await run.advance(stepsOf(subject), gradientOf(run, () => 0));
    expect((await run.everything()).every(Number.isFinite), "Parameters or state are not finite");
  },

  async "changes nothing on a non-finite gradient, and says so"(subject, device) {
    using run = new Run(subject, device);
    for (const poison of [NaN, Infinity]) {
      const before = await run.everything();
      const error = await failure(async () =>
        await (await run.advance(1, gradientOf(run, (i) => i === 1 ? poison : 1))).everything()
      );
      expect(error instanceof RefusedStepError, `A gradient with ${poison} gave ${error}`);
      expectSame(before, await run.everything(), `A gradient with ${poison} changed something`);
      await run.advance(2);
    }
    expect((await run.everything()).every(Number.isFinite), "It did not recover from a refused first step");
  },

  async "leaves no silent NaN after huge gradients"(subject, device) {
    for (const magnitude of [1e30, 1e12]) {
      using run = new Run(subject, device, { init: { onNonFinite: "skip" } });
      await run.advance(2, gradientOf(run, (i) => magnitude * Math.sin(i + 1)));
      expect(!(await run.everything()).some(Number.isNaN), `Gradients of ${magnitude} left a NaN`);
    }
  },

  async "resumes bit for bit, sharing no memory"(subject, device) {
    const half = Math.floor(stepsOf(subject) / 2);
    using first = new Run(subject, device, { init: { seed: 7 } });
    using second = new Run(subject, device);
    const checkpoint = await (await first.advance(half)).optimizer.save();
    second.optimizer.load(checkpoint);
    checkpoint.fill(0);
    const saved = await first.everything();
    await second.advance(stepsOf(subject) - half);
    expectSame(saved, await first.everything(), "Stepping the copy changed the original");
    await first.advance(stepsOf(subject) - half);
    expectSame(await first.everything(), await second.everything(), "The resumed run differs");
  },

  async "allocates, compiles and reads back nothing in a steady step"(subject, device) {
    using run = new Run(subject, device);
    await run.advance(2 * stepsOf(subject));
    const before = { ...device.stats };
    await run.advance(stepsOf(subject));
    for (const count of ["allocations", "compilations", "readBacks"] as const) {
      const added = device.stats[count] - before[count];
      expect(
        added === 0 || (count === "readBacks" && subject.needsHost === true),
        `Steady steps made ${added} ${count}`,
      );
    }
  },

  async "frees everything on disposal, and then refuses to step"(subject, device) {
    const { buffers, bytes } = device.stats;
    for (let round = 0; round < 2; round++) {
      using run = new Run(subject, device);
      await (await run.advance(2)).optimizer.save();
      await run.optimizer.metrics();
      run.optimizer[Symbol.dispose]();
      const error = await failure(() => run.advance(1));
      expect(/disposed/.test(`${error}`), `A step after disposal gave ${error}`);
    }
    expectSame(
      [buffers, bytes],
      [device.stats.buffers, device.stats.bytes],
      "Buffers and bytes were left behind",
    );
  },
};

const ON_ONE_DEVICE: Record<string, Property> = {
  async "is changed by each option"(subject, device) {
    const usual = await finalWeights(subject, device);
    for (const change of subject.variations) {
      const gap = distance(usual, await finalWeights(subject, device, { change }));
      expect(gap > 10 * toleranceOf(subject), `${JSON.stringify(change)} changed the weights by ${gap}`);
    }
  },

  async "refuses bad and unknown options"(subject, device) {
    for (const change of [{ noSuchOption: 1 }, ...subject.invalid]) {
      const error = await failure(() => new Run(subject, device, { change })[Symbol.dispose]());
      expect(
        isClear(error),
        `${Object.entries(change).map(([key, value]) => `${key}: ${show(value)}`)} gave ${error}`,
      );
    }
  },

  async "does not depend on the order of names"(subject, device) {
    using first = new Run(subject, device);
    const specs = first.params.layout.tensors.map(({ name, size: _, offset: __, ...spec }) => [name, spec]);
    using second = new Run(subject, device, { tensors: Object.fromEntries(specs.reverse()) });
    const grads = gradientOf(first, Math.sin);
    await first.advance(3, grads);
    await second.advance(3, Object.fromEntries(Object.entries(grads).reverse()));
    expectSame(await first.everything(), await second.everything(), "The order changed the result");
  },

  async "takes scalar, 1-D, 4-D and empty tensors, or refuses them clearly"(subject, device) {
    for (const odd of [[], [1], [257], [2, 3, 2, 2], [0], [0, 3]]) {
      const error = await failure(async () => {
        using run = new Run(subject, device, { tensors: { ...subject.tensors ?? { matrix: [3, 2] }, odd } });
        expect(
          (await (await run.advance(2)).everything()).every(Number.isFinite),
          "The result is not finite",
        );
      });
      expect(
        !error || (isClear(error) && error.message.includes('"odd"')),
        `Shape [${odd}] gave ${error?.stack}`,
      );
    }
  },

  async "holds a tensor and its state still once it is frozen"(subject, device) {
    using run = new Run(subject, device);
    const [{ name }] = run.params.layout.tensors;
    async function entries(ofFrozen: boolean): Promise<number[]> {
      const { tensors } = decodeSafetensors(await run.optimizer.save());
      return Object.entries(tensors).flatMap(([key, { data }]) =>
        key.endsWith(`/${name}`) === ofFrozen && (ofFrozen || key.startsWith("params/")) ? [...data] : []
      );
    }
    (await run.advance(2)).optimizer.freeze(name);
    const [frozen, others] = [await entries(true), await entries(false)];
    await run.advance(stepsOf(subject));
    expectSame(frozen, await entries(true), "The frozen tensor or its state moved");
    expect(others.length === 0 || distance(others, await entries(false)) > 0, "The other tensors stopped");
  },

  async "starts afresh after a reset"(subject, device) {
    using run = new Run(subject, device);
    const start = await run.params.read();
    const once = await (await run.advance(stepsOf(subject))).everything();
    run.params.write(start);
    run.optimizer.reset();
    expectSame(once, await (await run.advance(stepsOf(subject))).everything(), "The second run differs");
  },
};

/** The checks that every method must pass. They fit any test runner: each throws on failure. */
export function conformanceChecks<Options extends object>(subject: Subject<Options>): ConformanceCheck[] {
  return [ON_EACH_DEVICE, ON_ONE_DEVICE].flatMap((properties) =>
    Object.entries(properties).map(([claim, property]) => ({
      name: `${subject.name} ${claim}`,
      dependsOnDevice: properties === ON_EACH_DEVICE,
      run: (device: Device) => property(subject, device),
    }))
  );
}

/** A checkpoint from the middle of the subject's run, to keep beside its tests. */
export async function sampleCheckpoint<Options extends object>(
  subject: Subject<Options>,
  device: Device,
): Promise<Uint8Array> {
  using run = new Run(subject, device);
  return await (await run.advance(Math.floor(stepsOf(subject) / 2))).optimizer.save();
}

/** Throws unless a kept {@linkcode sampleCheckpoint} still resumes to where an unbroken run ends. */
export async function checkResumes<Options extends object>(
  subject: Subject<Options>,
  device: Device,
  checkpoint: Uint8Array,
): Promise<void> {
  using run = new Run(subject, device);
  run.optimizer.load(checkpoint);
  expect(run.optimizer.calls > 0, "The checkpoint holds no steps");
  await run.advance(stepsOf(subject) - run.optimizer.calls);
  const gap = distance(await finalWeights(subject, device), await run.weights());
  expect(gap <= toleranceOf(subject), `The resumed run ends ${gap} away`);
}
