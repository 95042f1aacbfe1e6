/** Factories that remember how they were called, so that the code shown for a method cannot differ from it. */

interface Call {
  readonly from: string;
  readonly name: string;
  readonly args: readonly unknown[];
}

const calls = new WeakMap<object, Call>();

/** `factories`, which the module `from` exports, with each result noted for {@linkcode codeOf}. */
export function recorded<Factories extends Record<string, (...args: never[]) => object>>(
  from: string,
  factories: Factories,
): Factories {
  const wrapped = Object.entries(factories).map(([name, factory]) => [name, (...args: never[]) => {
    const result = factory(...args);
    calls.set(result, { from, name, args });
    return result;
  }]);
  return Object.fromEntries(wrapped);
}

/** The imports and the statement that make `method` again. */
export function codeOf(method: object): string {
  const imports = new Map<string, Set<string>>();
  function print(value: unknown): string {
    if (Object(value) !== value) return JSON.stringify(value);
    const call = calls.get(value as object);
    if (!call) {
      return `{ ${
        Object.entries(value as object).map(([key, part]) => `${key}: ${print(part)}`).join(", ")
      } }`;
    }
    imports.set(call.from, (imports.get(call.from) ?? new Set<string>()).add(call.name));
    return `${call.name}(${call.args.map(print).join(", ")})`;
  }
  const expression = print(method);
  const lines = [...imports].map(([from, names]) =>
    `import { ${[...names].sort().join(", ")} } from "${from}";`
  );
  return `${lines.join("\n")}\n\nconst method = ${expression};\n`;
}
