// Random programs, each built twice: in the traced language, and on plain float64 arrays by index arithmetic.

import {
  arange,
  concat,
  constant,
  type Device,
  ranges,
  repeat,
  Rng,
  scatterAdd,
  segmentMax,
  segmentSum,
  shift,
  type Tensor,
  type Variable,
  where,
} from "./mod.ts";

export interface Pair {
  tensor: Tensor;
  data: number[];
}

const size = (shape: readonly number[]) => shape.reduce((a, b) => a * b, 1);

function tabulate(shape: readonly number[], entry: (index: number[]) => number): number[] {
  return Array.from({ length: size(shape) }, (_, flat) => {
    const index = shape.map(() => 0);
    for (let axis = shape.length - 1; axis >= 0; flat = Math.floor(flat / shape[axis--])) {
      index[axis] = flat % shape[axis];
    }
    return entry(index);
  });
}

function at({ tensor: { shape }, data }: Pair, index: readonly number[]): number {
  const skip = index.length - shape.length;
  return data[
    shape.reduce((flat, length, axis) => flat * length + (length === 1 ? 0 : index[skip + axis]), 0)
  ];
}

const pair = (tensor: Tensor, entry: (index: number[]) => number): Pair => ({
  tensor,
  data: tabulate(tensor.shape, entry),
});
const total = (count: number, term: (i: number) => number) =>
  tabulate([count], ([i]) => term(i)).reduce((a, b) => a + b, 0);

// All are continuous with modest slopes, so float32 stays close to float64 however they are chained.
const UNARY: [(x: Tensor) => Tensor, (x: number) => number][] = [
  [(x) => x.neg(), (x) => -x],
  [(x) => x.abs().add(1).sqrt(), (x) => Math.sqrt(Math.abs(x) + 1)],
  [(x) => x.tanh(), Math.tanh],
  [(x) => x.sin(), Math.sin],
  [(x) => x.square().neg().exp(), (x) => Math.exp(-x * x)],
  [(x) => x.square().add(1).log(), (x) => Math.log(x * x + 1)],
  [(x) => x.maximum(0), (x) => Math.max(x, 0)],
  [(x) => x.mul(0.5).add(0.25), (x) => x * 0.5 + 0.25],
];
const BINARY: [(x: Tensor, y: Tensor) => Tensor, (x: number, y: number) => number][] = [
  [(x, y) => x.add(y), (x, y) => x + y],
  [(x, y) => x.sub(y.mul(0.5)), (x, y) => x - y * 0.5],
  [(x, y) => x.mul(y.clamp(-1, 1)), (x, y) => x * Math.min(Math.max(y, -1), 1)],
  [(x, y) => x.div(y.abs().add(1)), (x, y) => x / (Math.abs(y) + 1)],
  [(x, y) => where(x.lt(y), x, y), Math.min],
  [(x, y) => x.maximum(y), Math.max],
];

/** Builds `steps` operations. `variables` are its inputs, which the caller must dispose. */
export function randomProgram(device: Device, seed: number, steps: number) {
  const rng = new Rng(seed);
  const pick = <T>(list: readonly T[]) => list[rng.integer(list.length)];
  const length = () => pick([1, 2, 3, 4, 5, 7, 8, 13, 17, 33]);
  const variables: Pair[] = [];
  function fresh(shape: readonly number[]): Pair {
    const data = tabulate(shape, () => Math.fround(rng.uniform(-1, 1)));
    variables.push({ tensor: device.variable(shape, data), data });
    return variables.at(-1)!;
  }
  const start = pick([[], [length()], [length(), length()], [length(), length(), length()], [257], [4099], [
    3,
    2503,
  ], [9001, 2]]);
  const pool: Pair[] = [fresh(start)];
  const flat = (x: Pair): Pair => ({ tensor: x.tensor.flatten(), data: x.data });
  function cuts(count: number): number[] {
    const stops = [0, rng.integer(count + 1), rng.integer(count + 1), count].sort((a, b) => a - b);
    return stops.slice(1).map((stop, i) => stop - stops[i]);
  }
  function partner(shape: readonly number[]): Pair {
    const fits = ({ tensor }: Pair) =>
      tensor.rank <= shape.length && tensor.shape.every((n, i) => n === 1 || n === shape.at(i - tensor.rank));
    const candidates = pool.filter(fits);
    return candidates.length > 0 && rng.uniform() < 0.7
      ? pick(candidates)
      : fresh(shape.map((n) => rng.uniform() < 0.3 ? 1 : n));
  }
  function binary(x: Pair): Pair {
    const [y, [traced, plain]] = [partner(x.tensor.shape), pick(BINARY)];
    return pair(traced(x.tensor, y.tensor), (i) => plain(at(x, i), at(y, i)));
  }

  const anyRank: ((x: Pair) => Pair)[] = [
    binary,
    binary,
    binary,
    (x) => {
      const [traced, plain] = pick(UNARY);
      return { tensor: traced(x.tensor), data: x.data.map((value) => plain(value)) };
    },
    (x) => ({
      tensor: x.tensor.reshape([pick([1, 2, 3, 4, 5, 7].filter((n) => x.data.length % n === 0)), -1]),
      data: x.data,
    }),
    (x) => pair(x.tensor.mean(), () => total(x.data.length, (i) => x.data[i]) / x.data.length),
    (x) =>
      pair(
        x.tensor.flatten().add(arange(x.data.length).div(x.data.length)),
        ([i]) => x.data[i] + i / x.data.length,
      ),
    (x) => {
      const [lengths, offset] = [cuts(x.data.length), pick([-3, -1, 1, 2])];
      const segment = lengths.flatMap((n, s) => new Array(n).fill(s));
      return pair(
        shift(flat(x).tensor, offset, lengths),
        ([i]) => segment[i + offset] === segment[i] ? x.data[i + offset] : 0,
      );
    },
    (x) => {
      const [lengths, isMax] = [cuts(x.data.length), rng.uniform() < 0.5];
      let from = 0;
      const data = lengths.flatMap((n) => {
        const part = x.data.slice(from, from += n);
        return new Array(n).fill(
          part.reduce((a, b) => isMax ? Math.max(a, b) : a + b / x.data.length, isMax ? -Infinity : 0),
        );
      });
      const each = isMax
        ? segmentMax(flat(x).tensor, lengths)
        : segmentSum(flat(x).tensor, lengths).div(x.data.length);
      return { tensor: repeat(each, lengths), data };
    },
    (x) => {
      const [a, b, c] = cuts(x.data.length);
      const runs = [{ start: a + b, length: c }, { start: 0, length: a }, { start: a, length: b }];
      return {
        tensor: ranges(flat(x).tensor, runs),
        data: runs.flatMap(({ start, length }) => x.data.slice(start, start + length)),
      };
    },
  ];
  const withAxis: ((x: Pair, axis: number, n: number) => Pair)[] = [
    (x, axis, n) =>
      pair(x.tensor.mean(axis, { keepDims: true }), (i) => total(n, (j) => at(x, i.with(axis, j))) / n),
    (x, axis, n) =>
      pair(x.tensor.max(axis), (i) => Math.max(...tabulate([n], ([j]) => at(x, i.toSpliced(axis, 0, j))))),
    (x) => {
      const order = rng.shuffle([...x.tensor.shape.keys()]);
      return pair(x.tensor.transpose(order), (i) => at(x, order.map((_, axis) => i[order.indexOf(axis)])));
    },
    (x, axis, n) => {
      const [from, step] = [rng.integer(n), pick([1, 1, 2, 3])];
      return pair(
        x.tensor.slice(axis, from, from + 1 + rng.integer(n - from), step),
        (i) => at(x, i.with(axis, from + i[axis] * step)),
      );
    },
    (x, axis, n) => {
      const y = binary(x);
      return pair(
        concat([y.tensor, x.tensor], axis),
        (i) => i[axis] < n ? at(y, i) : at(x, i.with(axis, i[axis] - n)),
      );
    },
    (x, axis, n) => {
      const indices = tabulate([pick([1, 2, 5, 9])], () => rng.integer(n));
      return pair(x.tensor.take(constant(indices), axis), (i) => at(x, i.with(axis, indices[i[axis]])));
    },
    (x, axis, n) => {
      const indices = tabulate([n], () => rng.integer(3));
      const sums = scatterAdd(x.tensor, constant(indices), 3, axis).div(n);
      return pair(sums, (i) => total(n, (j) => indices[j] === i[axis] ? at(x, i.with(axis, j)) : 0) / n);
    },
    (x) => {
      const k = x.tensor.shape.at(-1)!;
      const y = fresh([k, pick([1, 2, 5, 9])]);
      const last = x.tensor.rank - 1;
      return pair(
        x.tensor.matmul(y.tensor).div(k),
        (i) => total(k, (j) => at(x, i.with(last, j)) * at(y, [j, i[last]])) / k,
      );
    },
  ];

  for (let step = 0; step < steps; step++) {
    const x = rng.uniform() < 0.7 ? pool.at(-1)! : pick(pool);
    const axis = rng.integer(x.tensor.rank);
    const y = x.tensor.rank === 0 || rng.uniform() < 0.55
      ? pick(anyRank)(x)
      : pick(withAxis)(x, axis, x.tensor.shape[axis]);
    if (y.data.length <= 40_000) pool.push(y);
  }
  return { variables: variables as (Pair & { tensor: Variable })[], pool, pick };
}
