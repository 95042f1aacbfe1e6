/** Prints the types and parameters of `deno doc --json` as TypeScript. */

/** A node of Deno's documentation tree, whose types are published only on JSR. */
// deno-lint-ignore no-explicit-any
export type Doc = Record<string, any>;

function list(nodes: Doc[] = [], print: (node: Doc) => string = printType, separator = ", "): string {
  return nodes.map(print).join(separator);
}

function angled(nodes: Doc[] | undefined, print: (node: Doc) => string): string {
  return nodes?.length ? `<${list(nodes, print)}>` : "";
}

/** `: T`, or nothing where the source has no annotation. */
export function annotation(type: Doc | undefined): string {
  return type ? `: ${printType(type)}` : "";
}

/** The arguments of a generic type, with their angle brackets. */
export function printTypeArguments(types: Doc[] | undefined): string {
  return angled(types, printType);
}

function printTypeParameter({ name, constraint, default: fallback }: Doc): string {
  return name + (constraint ? ` extends ${printType(constraint)}` : "") +
    (fallback ? ` = ${printType(fallback)}` : "");
}

/** The parameters of a generic declaration, with their angle brackets. */
export function printTypeParameters({ typeParams }: Doc): string {
  return angled(typeParams, printTypeParameter);
}

function printParameter(parameter: Doc): string {
  const { kind, name, optional, left, arg, tsType } = parameter;
  if (kind === "assign") return printParameter({ ...left, optional: true, tsType: left.tsType ?? tsType });
  if (kind === "rest") return `...${printParameter({ ...arg, tsType: arg.tsType ?? tsType })}`;
  return `${name ?? "_"}${optional ? "?" : ""}${annotation(tsType)}`;
}

/** `<T>(a: A): R`, of anything that can be called. */
export function printSignature(callable: Doc, arrow = ": "): string {
  const result = callable.returnType ?? callable.tsType;
  return `${printTypeParameters(callable)}(${list(callable.params, printParameter)})` +
    (result ? arrow + printType(result) : "");
}

/** The members of a class, an interface or an object type that a user can reach, one string each. */
export function printMembers(owner: Doc): string[] {
  const section = (key: string, print: (member: Doc) => string) =>
    (owner[key] as Doc[] ?? [])
      .filter(({ accessibility }) => accessibility !== "private")
      .toSorted((a, b) => byName(a.name ?? "", b.name ?? ""))
      .map((member) => modifiers(member) + print(member));
  const named = ({ name, optional }: Doc) => name + (optional ? "?" : "");
  return [
    ...section("constructors", (member) => `new ${printSignature(member)}`),
    ...section("callSignatures", (member) => printSignature(member)),
    ...section(
      "indexSignatures",
      (member) => `[${list(member.params, printParameter)}]${annotation(member.tsType)}`,
    ),
    ...section("properties", (member) => named(member) + annotation(member.tsType)),
    ...section("methods", (member) => named(member) + printSignature(member.functionDef ?? member)),
  ];
}

/** Orders names the same way in every locale. */
export function byName(a: string, b: string): number {
  return Number(a > b) - Number(a < b);
}

function modifiers({ accessibility, isStatic, isAbstract, readonly, kind }: Doc): string {
  return Object.entries({
    protected: accessibility === "protected",
    static: isStatic,
    abstract: isAbstract,
    readonly,
    get: kind === "getter",
    set: kind === "setter",
  }).map(([word, applies]) => applies ? `${word} ` : "").join("");
}

function printLiteral(literal: Doc): string {
  if (literal.kind === "bigInt") return `${literal.string}n`;
  if (literal.kind !== "template") return JSON.stringify(literal[literal.kind]);
  const part = (type: Doc) => type.value?.kind === "string" ? type.value.string : `\${${printType(type)}}`;
  return `\`${list(literal.tsTypes, part, "")}\``;
}

function printMapped({ readonly, typeParam, nameType, optional, tsType }: Doc): string {
  const mark = (sign: boolean | string | undefined, text: string) =>
    !sign ? "" : sign === "-" ? sign + text : text;
  const key = `${typeParam.name} in ${printType(typeParam.constraint)}${
    nameType ? ` as ${printType(nameType)}` : ""
  }`;
  return `{ ${mark(readonly, "readonly ")}[${key}]${mark(optional, "?")}${annotation(tsType)} }`;
}

/** Any type, on one line. */
export function printType({ kind, value, repr }: Doc): string {
  switch (kind) {
    case "keyword":
      return value;
    case "this":
      return "this";
    case "literal":
      return printLiteral(value);
    case "typeRef":
      return value.typeName + printTypeArguments(value.typeParams);
    case "union":
      return list(value, printType, " | ");
    case "intersection":
      return list(value, printType, " & ");
    case "array":
      return `${printType(value)}[]`;
    case "tuple":
      return `[${list(value)}]`;
    case "rest":
      return `...${printType(value)}`;
    case "optional":
      return `${printType(value)}?`;
    case "parenthesized":
      return `(${printType(value)})`;
    case "typeOperator":
      return `${value.operator} ${printType(value.tsType)}`;
    case "typeQuery":
      return `typeof ${value}`;
    case "indexedAccess":
      return `${printType(value.objType)}[${printType(value.indexType)}]`;
    case "fnOrConstructor":
      return (value.constructor === true ? "new " : "") + printSignature(value, " => ");
    case "conditional":
      return `${printType(value.checkType)} extends ${printType(value.extendsType)} ? ` +
        `${printType(value.trueType)} : ${printType(value.falseType)}`;
    case "infer":
      return `infer ${printTypeParameter(value.typeParam)}`;
    case "mapped":
      return printMapped(value);
    case "typeLiteral":
      return `{ ${printMembers(value).join("; ")} }`.replace("{  }", "{}");
    case "typePredicate":
      return (value.asserts ? "asserts " : "") + (value.param.name ?? "this") +
        (value.type ? ` is ${printType(value.type)}` : "");
    case "importType":
      return `import("${value.specifier}")${value.qualifier ? `.${value.qualifier}` : ""}` +
        printTypeArguments(value.typeParams);
    default:
      throw new TypeError(`Cannot list the API: no rule prints a type of kind "${kind}" (${repr})`);
  }
}
