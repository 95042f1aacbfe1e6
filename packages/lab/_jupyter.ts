/** Has `deno jupyter` show `target` as what `bundle` returns, by media type. */
export function showInJupyter(target: object, bundle: () => Record<string, string>): void {
  Object.defineProperty(target, Symbol.for("Jupyter.display"), { value: bundle });
}
