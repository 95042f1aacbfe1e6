// From the folded WebAssembly text that wat.ts writes to bytes. A general assembler would be a third of a browser's
// download, so this one knows no more than is generated. Its test compares it with watr, byte for byte.

import { OPCODES, unsigned } from "./opcodes.ts";

type Form = [head: string, ...rest: (string | Form)[]];

const TYPES: Record<string, number> = { i32: 0x7f, i64: 0x7e, f32: 0x7d, f64: 0x7c, v128: 0x7b };
const [LOOP, IF, ELSE, END, NO_RESULT] = [0x03, 0x04, 0x05, 0x0b, 0x40];

function parse(text: string): Form {
  const open: unknown[][] = [[]];
  for (const token of text.match(/[()]|[^\s()]+/g)!) {
    if (token === "(") open.push([]);
    else {
      const item = token === ")" ? open.pop() : token;
      open.at(-1)!.push(item);
    }
  }
  return open[0][0] as Form;
}

const words = (form: Form) => form.slice(1).filter((item) => typeof item === "string");
const forms = (form: Form) => form.filter((item) => typeof item !== "string");
const named = (form: Form, head: string) => forms(form).filter((item) => item[0] === head);

const list = (items: number[][]) => unsigned(items.length).concat(...items);
const sized = (bytes: number[]) => unsigned(bytes.length).concat(bytes);
const quoted = (word: string) => sized([...new TextEncoder().encode(word.slice(1, -1))]);

function signed(value: number): number[] {
  return value >= -64 && value < 64 ? [value & 127] : [value & 127 | 128, ...signed(value >> 7)];
}

function vector([lanes, ...values]: string[]): Uint8Array {
  const typed = lanes === "i64x2"
    ? BigUint64Array.from(values, BigInt)
    : new { i32x4: Uint32Array, f32x4: Float32Array, f64x2: Float64Array }[lanes]!(values.map(Number));
  return new Uint8Array(typed.buffer);
}

function lookUp<Value>(known: ReadonlyMap<string, Value>, name: string): Value {
  const found = known.get(name);
  if (found === undefined) throw new SyntaxError(`Cannot assemble: "${name}" is unknown`);
  return found;
}

/** What follows an opcode. `indices` are those of the locals and functions. */
function immediates(name: string, given: string[], indices: ReadonlyMap<string, number>): Iterable<number> {
  if (name === "i32.const") return signed(+given[0] | 0);
  if (name === "v128.const") return vector(given);
  if (given[0]?.startsWith("$")) return unsigned(lookUp(indices, given[0]));
  const access = /(\d+)\.(?:load|store)(\d*)/.exec(name);
  if (!access) return given.map(Number);
  const offset = given[0]?.startsWith("offset=") ? +given.shift()!.slice("offset=".length) : 0;
  if (offset !== offset >>> 0) throw new RangeError(`Cannot assemble: ${offset} is not an offset`);
  return [Math.log2(+(access[2] || access[1]) / 8), ...unsigned(offset), ...given.map(Number)];
}

function code(func: Form, functions: readonly Form[]): number[] {
  const locals = named(func, "local").map(words);
  const indices = new Map([
    ...functions.map((one, i) => [words(one)[0], i] as const),
    ...[...named(func, "param").map(words), ...locals].map(([name], i) => [name, i] as const),
  ]);
  const runs: number[][] = [];
  for (const [, type] of locals) {
    if (runs.at(-1)?.[1] === TYPES[type]) runs.at(-1)![0]++;
    else runs.push([1, TYPES[type]]);
  }
  const bytes = list(runs.map(([count, type]) => [...unsigned(count), type]));

  function emit(form: Form): void {
    const [name] = form;
    if (name === "loop" || name === "then") bytes.push(name === "loop" ? LOOP : IF, NO_RESULT);
    else if (name === "else" && form.length > 1) bytes.push(ELSE);
    forms(form).forEach(emit);
    if (name === "loop" || name === "if") bytes.push(END);
    else if (name !== "then" && name !== "else") {
      bytes.push(...lookUp(OPCODES, name), ...immediates(name, words(form), indices));
    }
  }
  forms(func).filter(([head]) => !["export", "param", "result", "local"].includes(head)).forEach(emit);
  bytes.push(END);
  return sized(bytes);
}

function memoryImport(form: Form): number[] {
  const [least, most, shared] = words(named(form, "memory")[0]);
  return [...words(form).flatMap(quoted), 2, shared ? 3 : 1, ...unsigned(+least), ...unsigned(+most)];
}

/** The binary form of a module, or of a lone function. */
export function assemble(text: string): Uint8Array<ArrayBuffer> {
  const parsed = parse(text);
  const module: Form = parsed[0] === "module" ? parsed : ["module", parsed];
  const functions = named(module, "func");
  const signatures = functions.map((func) =>
    ["param", "result"].flatMap((head) => list(named(func, head).map((one) => [TYPES[words(one).at(-1)!]])))
      .join()
  );
  const types = [...new Set(signatures)];
  const section = (id: number, items: number[][]) => items.length > 0 ? [id].concat(sized(list(items))) : [];
  return new Uint8Array([0, 0x61, 0x73, 0x6d, 1, 0, 0, 0].concat(
    section(1, types.map((type) => [0x60, ...type.split(",").map(Number)])),
    section(2, named(module, "import").map(memoryImport)),
    section(3, signatures.map((signature) => unsigned(types.indexOf(signature)))),
    section(
      7,
      functions.flatMap((func, i) =>
        named(func, "export").map((one) => [...quoted(words(one)[0]), 0, ...unsigned(i)])
      ),
    ),
    section(10, functions.map((func) => code(func, functions))),
  ));
}
