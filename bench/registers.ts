/** Arithmetic on registers alone: what no WebAssembly kernel on this core can outrun. */
import { compile } from "watr";

/** Enough independent chains to keep every pipeline full. */
const CHAINS = Array.from({ length: 12 }, (_, i) => i);

/** A function that applies `update` to about `entries` floats, without touching memory. */
export function onRegisters(update: (x: string, y: string) => string, entries: number): () => void {
  const each = (line: (i: number) => string) => CHAINS.map(line).join("\n");
  const text = `(module (memory 1) (data (i32.const 0) "${"\\00\\00\\80\\3f".repeat(4 * CHAINS.length + 4)}")
    (func (export "run") (param $rounds i32) (local $y v128) ${each((i) => `(local $x${i} v128)`)}
      (local.set $y (v128.load (i32.const 0)))
      ${each((i) => `(local.set $x${i} (v128.load (i32.const ${16 * (i + 1)})))`)}
      (loop
        ${each((i) => `(local.set $x${i} ${update(`(local.get $x${i})`, "(local.get $y)")})`)}
        (br_if 0 (local.tee $rounds (i32.sub (local.get $rounds) (i32.const 1)))))
      ${each((i) => `(v128.store (i32.const ${16 * (i + 1)}) (local.get $x${i}))`)}))`;
  const { run } = new WebAssembly.Instance(new WebAssembly.Module(Uint8Array.from(compile(text)))).exports;
  return () => (run as (rounds: number) => void)(Math.round(entries / (4 * CHAINS.length)));
}
