import { type Device, type FloatArray, Variable } from "@gradus/kernels";
import { show } from "./options.ts";
import { decodeSafetensors, encodeSafetensors, type StoredTensor } from "./safetensors.ts";

/** Numbers that live on the host, such as counters or running statistics. They are stored as float64. */
export interface HostEntry {
  /** Their shape. */
  readonly shape: readonly number[];
  /** Their values now. */
  read(): ArrayLike<number>;
  /** Throws if `values` could not be written. Every entry is checked before any is written. */
  check?(values: Float64Array): void;
  /** Takes over checked values. */
  write(values: Float64Array): void;
}

/** What one object contributes to a checkpoint. */
export interface CheckpointPart {
  /** What it is, such as a method's name. A checkpoint loads only into parts of the same kinds. */
  readonly kind: string;
  /** Its contents by name. They may be other objects, as an agent holds two optimizers. */
  readonly entries: Readonly<Record<string, Variable | HostEntry | Checkpointable>>;
}

/** Something that can be saved in a checkpoint: an optimizer, parameters, an agent. */
export interface Checkpointable {
  /** Describes its contents. */
  checkpointPart(): CheckpointPart;
}

const FORMAT = "gradus.format";
const KINDS = "gradus.kinds";
const VERSION = 1;

/** An entry for whole numbers from 0 to `largest`. */
export function counters(
  read: () => readonly number[],
  write: (values: Float64Array) => void,
  largest: number = Number.MAX_SAFE_INTEGER,
): HostEntry {
  return { shape: [read().length], read, write, check: (values) => checkCounts(values, largest) };
}

function checkCounts(values: StoredTensor["data"], largest: number): void {
  for (const value of values) {
    if (!Number.isInteger(value) || value < 0 || value > largest) {
      throw new RangeError(`${value} is not a valid count`);
    }
  }
}

function flatten(source: Checkpointable): { kinds: string; entries: Map<string, Variable | HostEntry> } {
  const kinds: string[] = [];
  const entries = new Map<string, Variable | HostEntry>();
  function visit(part: Checkpointable, prefix: string): void {
    const { kind, entries: own } = part.checkpointPart();
    kinds.push(prefix + kind);
    for (const [name, entry] of Object.entries(own)) {
      if ("checkpointPart" in entry) visit(entry, `${prefix}${name}/`);
      else entries.set(prefix + name, entry);
    }
  }
  if (typeof source?.checkpointPart !== "function") {
    throw new TypeError(
      `Cannot use a checkpoint: expected an optimizer, parameters or an agent, got ${show(source)}`,
    );
  }
  visit(source, "");
  return { kinds: kinds.sort().join(", "), entries };
}

/** Everything in `source` at this moment, as the bytes of a safetensors file. */
export async function saveCheckpoint(source: Checkpointable): Promise<Uint8Array<ArrayBuffer>> {
  const { kinds, entries } = flatten(source);
  const byDevice = new Map<Device, Variable[]>();
  const values = new Map<Variable | HostEntry, FloatArray>();
  for (const entry of entries.values()) {
    if (!(entry instanceof Variable)) values.set(entry, Float64Array.from(entry.read()));
    else byDevice.get(entry.device)?.push(entry) ?? byDevice.set(entry.device, [entry]);
  }
  await Promise.all([...byDevice].map(async ([device, variables]) => {
    (await device.read(variables)).forEach((data, i) => values.set(variables[i], data));
  }));
  const tensors = [...entries].map(([name, entry]) => {
    const data = values.get(entry)!;
    return [name, {
      shape: entry.shape,
      data: "dtype" in entry && entry.dtype === "u32" ? Uint32Array.from(data) : data,
    }];
  });
  return encodeSafetensors(Object.fromEntries(tensors), { [FORMAT]: `${VERSION}`, [KINDS]: kinds });
}

function refuse(reason: string): never {
  throw new TypeError(`Cannot load the checkpoint: ${reason}. Nothing was changed`);
}

function checkValues(entry: Variable | HostEntry, data: StoredTensor["data"]): void {
  if (!(entry instanceof Variable)) entry.check?.(Float64Array.from(data));
  else if (entry.dtype === "u32") checkCounts(data, 2 ** 32 - 1);
  else if (entry.device.dtype === "f32" && data instanceof Float64Array) {
    const huge = data.find((value) => Number.isFinite(value) && !Number.isFinite(Math.fround(value)));
    if (huge !== undefined) throw new RangeError(`${huge} does not fit in float32`);
  }
}

/**
 * Restores `target` from a checkpoint, on any device. Anything that does not fit is refused before anything is
 * overwritten. `Params` also load from an optimizer's checkpoint, and from weights that other tools wrote.
 */
export function loadCheckpoint(checkpoint: Uint8Array, target: Checkpointable): void {
  const { kinds, entries } = flatten(target);
  const { tensors, metadata } = decodeSafetensors(checkpoint);
  const [version, found] = [metadata[FORMAT], metadata[KINDS]];
  if (version !== undefined && version !== `${VERSION}`) {
    refuse(
      `it has format version ${show(version)}, and this release reads version ${VERSION}; update Gradus`,
    );
  }
  const isWeights = kinds === "params";
  if (!isWeights && version === undefined) {
    refuse("it holds no Gradus state; load plain weights into the parameters");
  }
  if (!isWeights && found !== kinds) refuse(`it holds the state of ${show(found)}, not of ${show(kinds)}`);
  const prefix = isWeights && version !== undefined && found !== kinds ? "params/" : "";
  const stored = new Map(
    Object.entries(tensors).flatMap(([name, tensor]) =>
      name.startsWith(prefix) ? [[name.slice(prefix.length), tensor]] : []
    ),
  );

  for (const [name, entry] of entries) {
    const { shape, data } = stored.get(name) ?? refuse(`it lacks ${show(name)}`);
    if (`${shape}` !== `${entry.shape}`) {
      refuse(`${show(name)} has shape ${show(shape)} in it, and ${show(entry.shape)} here`);
    }
    try {
      checkValues(entry, data);
    } catch (error) {
      refuse(`${show(name)} is not valid: ${(error as Error).message}`);
    }
  }
  for (const name of stored.keys()) {
    if (!entries.has(name)) refuse(`it holds ${show(name)}, which has no place here`);
  }
  for (const [name, entry] of entries) {
    const { data } = stored.get(name)!;
    if (entry instanceof Variable) entry.write(data);
    else entry.write(Float64Array.from(data));
  }
}
