/**
 * Deep equality as `@std/assert` defines it. Node's differs: it tells 0 from -0, so a test could pass with
 * one and fail with the other.
 */
export function equal(a: unknown, b: unknown, open: Map<object, object> = new Map()): boolean {
  if (a === b || Object.is(a, b)) return true;
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return false;
  if (prototypeOf(a) !== prototypeOf(b)) return false;
  if (open.get(a) === b) return true;
  open.set(a, b);
  const same = sameContents(a, b, (x, y) => equal(x, y, open));
  open.delete(a);
  return same;
}

function prototypeOf(value: object): object {
  return Object.getPrototypeOf(value) ?? Object.prototype;
}

function sameContents(a: object, b: object, same: (x: unknown, y: unknown) => boolean): boolean {
  if (a instanceof Date) return same(a.getTime(), (b as Date).getTime());
  if (a instanceof RegExp || a instanceof URL) return String(a) === String(b);
  if (a instanceof ArrayBuffer) return same(new Uint8Array(a), new Uint8Array(b as ArrayBuffer));
  if (ArrayBuffer.isView(a) && !(a instanceof DataView)) {
    const [left, right] = [a as Uint8Array, b as Uint8Array];
    return left.length === right.length && left.every((x, i) => same(x, right[i]));
  }
  if (a instanceof Map || a instanceof Set) {
    const unmatched = [...(b as Set<unknown>)];
    return a.size === unmatched.length && [...a].every((entry) => {
      const at = unmatched.findIndex((other) => same(entry, other));
      return at >= 0 && unmatched.splice(at, 1).length === 1;
    });
  }
  const keys = Reflect.ownKeys(a).filter((key) => !(a instanceof Error && key === "stack"));
  return Reflect.ownKeys(a).length === Reflect.ownKeys(b).length &&
    keys.every((key) => key in b && same(Reflect.get(a, key), Reflect.get(b, key)));
}
