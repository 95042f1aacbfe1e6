/**
 * Tile coding: sparse binary features of a continuous observation, for linear learners.
 *
 * @module
 */
import { checkList, checkNumber, checkObject, checkOptions, checkVector, COUNT, show } from "./_checks.ts";

/** The region to cover. A bounded `observationSpace` will do. */
export interface Bounds {
  /** The least value of each entry. */
  readonly low: ArrayLike<number>;
  /** The greatest value of each entry. */
  readonly high: ArrayLike<number>;
}

/** Options of {@linkcode TileCoder}. */
export interface TileCoderOptions {
  /** The number of overlapping grids, which is the number of active features. Default 8. */
  tilings?: number;
  /** How many tile widths span the bounds: one number, or one for each entry. Default 8. */
  tiles?: number | ArrayLike<number>;
  /** The most features to use. If the grids hold more tiles than this, tiles share features by hashing. */
  maxFeatures?: number;
}

const MAX_INT32 = 2 ** 31 - 1;
const CREATE = "create TileCoder";

/**
 * Covers a box with several shifted grids and turns a point into the index of its tile in each (Sutton and
 * Barto, *Reinforcement Learning: An Introduction*, 2018, §9.5.4). Near points share most of their indices.
 *
 * Each grid owns a range of features, so the active indices are distinct and ascending, with hashing too. A
 * point outside the bounds is coded as the nearest point inside.
 *
 * @example
 * ```ts
 * import { mountainCar } from "@gradus/rl/environments";
 * import { TileCoder } from "@gradus/rl/tile-coder";
 * import { assertEquals } from "@std/assert";
 *
 * const env = mountainCar();
 * const coder = new TileCoder(env.observationSpace, { tilings: 8, tiles: 8 });
 * const active = new Uint32Array(coder.tilings);
 * coder.encode(env.reset(), active);
 * assertEquals(new Set(active).size, 8);
 * assertEquals(coder.features, 8 * 9 * 9); // A shifted grid needs one more tile along each axis.
 * ```
 */
export class TileCoder {
  /** The number of features: every index is below it. */
  readonly features: number;
  /** The number of grids, and so of active indices. */
  readonly tilings: number;
  readonly #low: Float64Array;
  readonly #width: Float64Array;
  readonly #tiles: Int32Array;
  /** Each grid's shift along each axis, in steps of 1/`tilings` of a tile. */
  readonly #shifts: Int32Array;
  readonly #hashed: boolean;
  /** The point being coded, in those same steps. */
  readonly #point: Int32Array;

  /** Creates a coder for points within `bounds`, which must be finite. */
  constructor(bounds: Bounds, options: TileCoderOptions = {}) {
    checkBounds(bounds);
    checkOptions(CREATE, options, ["tilings", "tiles", "maxFeatures"]);
    const { tilings = 8, tiles = 8, maxFeatures } = options;
    const size = bounds.low.length;
    checkCount("tilings", tilings, 1, MAX_INT32 >> 1);
    if (maxFeatures !== undefined) checkCount("maxFeatures", maxFeatures, tilings, MAX_INT32);
    if (typeof tiles === "object") checkList(CREATE, "tiles", tiles, size);
    this.#tiles = Int32Array.from({ length: size }, (_, i) => {
      const [name, count] = typeof tiles === "object" ? [`tiles[${i}]`, tiles[i]] : ["tiles", tiles];
      checkCount(name, count, 1, Math.floor(MAX_INT32 / tilings) - 1);
      return count;
    });

    const needed = this.#tiles.reduce((product, count) => product * (count + 1), tilings);
    if (maxFeatures === undefined && needed > MAX_INT32) {
      throw new RangeError(
        `Cannot ${CREATE}: the grids must hold under 2^31 tiles, got ${needed}; set "maxFeatures" to hash them`,
      );
    }
    this.tilings = tilings;
    this.features = Math.min(needed, tilings * Math.floor((maxFeatures ?? Infinity) / tilings));
    this.#hashed = this.features < needed;
    this.#low = Float64Array.from(bounds.low);
    this.#width = this.#low.map((low, i) => bounds.high[i] - low);
    this.#shifts = asymmetricShifts(tilings, size);
    this.#point = new Int32Array(size);
  }

  /** Returns the active indices of `observation`, one for each grid. Given `out`, it allocates nothing. */
  encode(observation: ArrayLike<number>, out: Uint32Array = new Uint32Array(this.tilings)): Uint32Array {
    const { tilings } = this, tiles = this.#tiles, shifts = this.#shifts, point = this.#point;
    const size = point.length;
    checkVector("encode observation", "observation", observation, size);
    if (!(out instanceof Uint32Array) || out.length !== tilings) {
      throw new TypeError(
        `Cannot encode observation: "out" must be a Uint32Array of length ${tilings}, got ${show(out)}`,
      );
    }
    for (let i = 0; i < size; i++) {
      const steps = tiles[i] * tilings;
      point[i] = Math.min(Math.max((observation[i] - this.#low[i]) / this.#width[i] * steps, 0), steps - 1);
    }
    const range = this.features / tilings | 0;
    for (let tiling = 0; tiling < tilings; tiling++) {
      // Seeding the hash by grid keeps tiles that collide in one grid apart in the others.
      let tile = this.#hashed ? scramble(tiling + 1) : 0;
      for (let i = 0; i < size; i++) {
        const coordinate = (point[i] + shifts[tiling * size + i]) / tilings | 0;
        tile = this.#hashed ? scramble(tile + coordinate) : tile * (tiles[i] + 1) + coordinate;
      }
      out[tiling] = tiling * range + (this.#hashed ? (tile >>> 1) % range : tile);
    }
    return out;
  }
}

/**
 * Shifts each grid from the last by 1, 3, 5, … steps along the axes, since equal shifts leave diagonal
 * artefacts. A stride that shares a factor with `tilings` would repeat shifts, and is passed over.
 */
function asymmetricShifts(tilings: number, size: number): Int32Array {
  const shifts = new Int32Array(tilings * size);
  for (let i = 0, stride = 1; i < size; i++, stride += 2) {
    while (gcd(stride, tilings) > 1) stride += 2;
    for (let tiling = 0; tiling < tilings; tiling++) shifts[tiling * size + i] = tiling * stride % tilings;
  }
  return shifts;
}

function gcd(a: number, b: number): number {
  return b === 0 ? a : gcd(b, a % b);
}

/** MurmurHash3's 32-bit finalizer. Saved weights depend on it, so it must not change. */
function scramble(x: number): number {
  x = Math.imul(x ^ (x >>> 16), 0x85ebca6b);
  x = Math.imul(x ^ (x >>> 13), 0xc2b2ae35);
  return x ^ (x >>> 16);
}

function checkCount(name: string, value: number, least: number, most: number): void {
  checkNumber(CREATE, name, value, COUNT);
  checkNumber(CREATE, name, value, { text: `in [${least}, ${most}]`, holds: (x) => x >= least && x <= most });
}

function checkBounds(bounds: Bounds): void {
  checkObject(CREATE, "bounds", bounds);
  const { low, high } = bounds;
  checkList(CREATE, "low", low);
  checkNumber(CREATE, "low.length", low.length, COUNT);
  checkVector(CREATE, "low", low, low.length);
  checkVector(CREATE, "high", high, low.length);
  for (let i = 0; i < low.length; i++) {
    checkNumber(CREATE, `high[${i}]`, high[i], {
      text: `above ${low[i]} by a finite amount`,
      holds: (x) => x > low[i] && x - low[i] < Infinity,
    });
  }
}
