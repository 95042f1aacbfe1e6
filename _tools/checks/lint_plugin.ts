/** Makes `deno lint`, and so the editor, enforce the floors. */
import { fromRoot, isTestFile } from "../repo.ts";
import { importProblem, runtimeProblem } from "./floors.ts";

const RUNTIME_GLOBALS = ["Deno", "process", "Buffer"];

function create(context: Deno.lint.RuleContext): Deno.lint.LintVisitor {
  const path = fromRoot(context.filename);
  const file = { path, isTest: isTestFile(context.filename) || path.startsWith("_tools/testing/") };

  function report(node: Deno.lint.Node, message: string | undefined): void {
    if (message) context.report({ node, message });
  }

  function checkImport(source: Deno.lint.Node | null, dynamic = false): void {
    if (source?.type !== "Literal" || typeof source.value !== "string") return;
    const specifier = source.value;
    if (specifier.startsWith("node:")) report(source, runtimeProblem(file, `"${specifier}"`, dynamic));
    else report(source, importProblem(file, specifier));
  }

  return {
    ImportDeclaration: (node) => checkImport(node.source),
    ExportAllDeclaration: (node) => checkImport(node.source),
    ExportNamedDeclaration: (node) => checkImport(node.source),
    ImportExpression: (node) => checkImport(node.source, true),
    MemberExpression(node) {
      const { object, property } = node;
      if (object.type === "Identifier" && RUNTIME_GLOBALS.includes(object.name)) {
        report(node, runtimeProblem(file, object.name, false));
      } else if (property.type === "Identifier" && RUNTIME_GLOBALS.includes(property.name)) {
        const onGlobal = /\bglobalThis\b/.test(context.sourceCode.getText(object));
        if (onGlobal) report(node, runtimeProblem(file, property.name, true));
      }
    },
  };
}

const plugin: Deno.lint.Plugin = { name: "gradus", rules: { floors: { create } } };

export default plugin;
