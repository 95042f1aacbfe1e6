// Matrix products after Goto and van de Geijn. A task owns one block of the result. It packs one narrow panel of B
// at a time, which stays in the L1 cache while a register tile sweeps down the block. The order of each sum is
// fixed, so the number of threads does not change a bit of the result.

import type { MatmulPass } from "../plan/plan.ts";
// deno-fmt-ignore
import { add, advance, branch, ENTRY, floats, forLoop, func, min, module, mul, multiplyAdd, op, range, set, shuffle, type Target, whileLoop } from "./wat.ts";

/** A tile is two vectors wide. */
const PANEL_BYTES = 32;
const DEPTH = 512;
/**
 * The most of the result that one task takes. Tall blocks spread the cost of packing B, and narrow ones let threads
 * end together. Where A must be packed too, wide blocks spread that.
 */
const BLOCK = { inPlace: { tiles: 43, columns: 16 }, packed: { tiles: 32, columns: 128 } };
const [TILE, ZEROS, PANEL, PACKED_A] = [0, 256, 320, 320 + DEPTH * PANEL_BYTES];
/** The scratch memory of one thread. */
export const WORKSPACE_BYTES: number = PACKED_A + BLOCK.packed.tiles * DEPTH * 48;

// deno-fmt-ignore
const FIELDS = [
  "a", "b", "c", "bias", "m", "n", "k", "aBatch", "aRow", "aDepth", "bBatch", "bDepth", "bColumn",
  "blockRows", "blockColumns", "rowBlocks", "columnBlocks", "symmetric", "rectify",
] as const;

/** With 16 vector registers: without fused multiply-add, one more is needed for the product. */
function tileRows({ relaxed }: Target): number {
  return relaxed ? 6 : 5;
}

/** The words that describe a product to the generated code, and how many tasks it has. */
export function matmulJob(
  { batch, m, n, k, a, b, symmetric, rectify }: MatmulPass,
  addresses: { a: number; b: number; c: number; bias: number },
  target: Target,
): { words: number[]; tasks: number } {
  const [aBatch, aRow, aDepth, bBatch, bDepth, bColumn] = [...a.strides, ...b.strides].map((s) =>
    s * target.width
  );
  const tiles = Math.ceil(m / tileRows(target));
  const { tiles: mostTiles, columns: blockColumns } = aDepth === target.width ? BLOCK.inPlace : BLOCK.packed;
  const blockRows = Math.ceil(tiles / Math.ceil(tiles / mostTiles)) * tileRows(target);
  const [rowBlocks, columnBlocks] = [Math.ceil(m / blockRows), Math.ceil(n / blockColumns)];
  // deno-fmt-ignore
  const fields: Record<typeof FIELDS[number], number> = {
    ...addresses, m, n, k, aBatch, aRow, aDepth, bBatch, bDepth, bColumn,
    blockRows, blockColumns, rowBlocks, columnBlocks, symmetric: Number(symmetric), rectify: Number(rectify),
  };
  return { words: FIELDS.map((field) => fields[field]), tasks: batch * rowBlocks * columnBlocks };
}

function header(name: string, ...params: string[]): string {
  return `$${name} ${params.map((param) => `(param $${param} i32)`).join(" ")}`;
}

function readFields(): string[] {
  return FIELDS.map((field, i) => set(`$${field}`, op(`i32.load offset=${4 * i}`, "$args")));
}

function copyEntry(to: string | number, from: string | number, { width }: Target): string {
  return op(`i${width * 8}.store`, to, op(`i${width * 8}.load`, from));
}

/** Bytes from one depth of a packed strip to the next. */
function stripBytes(lanes: number, { width }: Target): number {
  return Math.ceil(lanes * width / 16) * 16;
}

/** Copies `lanes` lines of `depth` entries so that each depth is contiguous. Lines past `valid` repeat the last. */
function pack(name: string, lanes: number, target: Target): string {
  const { width } = target;
  const [perVector, bytes] = [16 / width, stripBytes(lanes, target)];
  const step = (count: number) => [
    advance("$source", mul("$depthStride", count)),
    advance("$strip", bytes * count),
    advance("$depth", -count),
  ];
  const loop = (count: number, ...work: string[]) =>
    whileLoop(op("i32.ge_s", "$depth", count), ...work, ...step(count));
  const isWhole = op("i32.ge_s", "$valid", lanes);
  const straight = range(bytes / 16).map((i) =>
    op(`v128.store offset=${16 * i}`, "$strip", op(`v128.load offset=${16 * i}`, "$source"))
  );
  const transposed = range(Math.floor(lanes / perVector)).flatMap((square) => {
    const halves = [[0, 1, 4, 5], [2, 3, 6, 7]];
    const pairs = width === 8 ? [["$v0", "$v1"]] : [[0, 4, 1, 5], [2, 6, 3, 7]]
      .map((picks) => [shuffle(picks, "$v0", "$v1"), shuffle(picks, "$v2", "$v3")]);
    return [
      ...range(perVector).map((i) =>
        set(`$v${i}`, op("v128.load", add("$source", mul("$laneStride", square * perVector + i))))
      ),
      ...pairs.flatMap(([x, y]) => halves.map((picks) => shuffle(picks, x, y)))
        .map((vector, i) => op(`v128.store offset=${i * bytes + 16 * square}`, "$strip", vector)),
    ];
  });
  const lastLane = op("i32.sub", "$valid", 1);
  return func(
    header(name, "strip", "source", "laneStride", "depthStride", "valid", "depth"),
    branch(op("i32.and", isWhole, op("i32.eq", "$laneStride", width)), [loop(1, ...straight)]),
    lanes % perVector === 0
      ? branch(op("i32.and", isWhole, op("i32.eq", "$depthStride", width)), [loop(perVector, ...transposed)])
      : "",
    loop(
      1,
      ...range(lanes).map((i) =>
        copyEntry(add("$strip", i * width), add("$source", mul(min(i, lastLane), "$laneStride")), target)
      ),
    ),
  );
}

/** One register tile: out = start + A × panel. A is read in place, row by row, or from a packed strip. */
function tile(name: string, inPlace: boolean, target: Target): string {
  const { width } = target;
  const rows = range(tileRows(target));
  const cells = rows.flatMap((i) => [0, 1].map((j) => ({ i, j, total: `$v${i}_${j}` })));
  const aBytes = inPlace ? width : stripBytes(rows.length, target);
  const pointers = inPlace ? rows.map((i) => `$a${i}`) : ["$a"];
  const loop = (count: number) =>
    whileLoop(
      op("i32.le_u", "$panel", `$last${count}`),
      ...range(count).flatMap((d) => [
        ...[0, 1].map((j) => set(`$vb${j}`, op(`v128.load offset=${d * PANEL_BYTES + 16 * j}`, "$panel"))),
        ...rows.flatMap((i) => [
          set(
            "$va",
            op(
              `v128.load${width * 8}_splat offset=${d * aBytes + (inPlace ? 0 : i * width)}`,
              pointers[inPlace ? i : 0],
            ),
          ),
          ...[0, 1].map((j) => set(`$v${i}_${j}`, multiplyAdd(target, "$va", `$vb${j}`, `$v${i}_${j}`))),
        ]),
      ]),
      ...pointers.map((pointer) => advance(pointer, count * aBytes)),
      advance("$panel", count * PANEL_BYTES),
    );
  return func(
    header(name, "a", "aRow", "valid", "panel", "depth", "start", "startRow", "out", "outRow", "rectify"),
    ...(inPlace
      ? rows.map((i) => set(`$a${i}`, add("$a", mul(min(i, op("i32.sub", "$valid", 1)), "$aRow"))))
      : []),
    ...cells.map(({ i, j, total }) =>
      set(total, op(`v128.load offset=${16 * j}`, add("$start", mul("$startRow", i))))
    ),
    ...[4, 1].map((count) => set(`$last${count}`, add("$panel", mul(add("$depth", -count), PANEL_BYTES)))),
    loop(4),
    loop(1),
    branch(
      "$rectify",
      cells.map(({ total }) => set(total, op(`${floats(target)}.pmax`, total, "(v128.const i64x2 0 0)"))),
    ),
    ...cells.map(({ i, j, total }) =>
      op(`v128.store offset=${16 * j}`, add("$out", mul("$outRow", i)), total)
    ),
  );
}

function copyTile(target: Target): string {
  const at = (base: string) => add(base, mul("$i", `${base}Row`), mul("$j", target.width));
  return func(
    header("copyTile", "to", "toRow", "from", "fromRow", "rows", "columns"),
    forLoop("$i", 0, "$rows", 1, forLoop("$j", 0, "$columns", 1, copyEntry(at("$to"), at("$from"), target))),
  );
}

export function matmulSource(target: Target): string {
  const { width } = target;
  const [rows, columns] = [tileRows(target), PANEL_BYTES / width];
  const isInPlace = op("i32.eq", "$aDepth", width);
  const aTile = add("$aStart", mul("$i", "$aRow"), mul("$d", "$aDepth"));
  const strip = add(
    "$work",
    PACKED_A,
    mul(mul(op("i32.div_u", op("i32.sub", "$i", "$top"), rows), "$depth"), stripBytes(rows, target)),
  );
  const multiply = (...where: (string | number)[]) => {
    const rest = [
      "$aRow",
      "$rows",
      add("$work", PANEL),
      "$depth",
      ...where,
      op("i32.and", "$rectify", "$isLast"),
    ];
    return branch(isInPlace, [op("call $tileInPlace", aTile, ...rest)], [
      op("call $tilePacked", strip, ...rest),
    ]);
  };
  const edge = add("$work", TILE);
  const oneTile = [
    set("$rows", min(rows, op("i32.sub", "$bottom", "$i"))),
    set("$out", add("$cStart", mul("$i", "$cRow"), mul("$j", width))),
    set(
      "$start",
      op("select", "$out", op("select", add("$bias", mul("$j", width)), add("$work", ZEROS), "$bias"), "$d"),
    ),
    set("$startRow", op("select", "$cRow", 0, "$d")),
    branch(op("i32.eq", add("$rows", "$columns"), rows + columns), [
      multiply("$start", "$startRow", "$out", "$cRow"),
    ], [
      op("call $copyTile", edge, PANEL_BYTES, "$start", "$startRow", "$rows", "$columns"),
      multiply(edge, PANEL_BYTES, edge, PANEL_BYTES),
      op("call $copyTile", "$out", "$cRow", edge, PANEL_BYTES, "$rows", "$columns"),
    ]),
  ];
  const onePanel = [
    set("$columns", min(columns, op("i32.sub", "$right", "$j"))),
    // Of a symmetric result, only tiles that reach the diagonal or lie above it.
    set("$stop", op("select", min("$bottom", add("$j", columns)), "$bottom", "$symmetric")),
    branch(op("i32.lt_s", "$top", "$stop"), [
      op(
        "call $packB",
        add("$work", PANEL),
        add("$bStart", mul("$j", "$bColumn"), mul("$d", "$bDepth")),
        "$bColumn",
        "$bDepth",
        "$columns",
        "$depth",
      ),
      forLoop("$i", "$top", "$stop", rows, ...oneTile),
    ]),
  ];
  const oneDepth = [
    set("$depth", min(DEPTH, op("i32.sub", "$k", "$d"))),
    set("$isLast", op("i32.eq", add("$d", "$depth"), "$k")),
    branch(op("i32.eqz", isInPlace), [
      forLoop(
        "$i",
        "$top",
        "$bottom",
        rows,
        op("call $packA", strip, aTile, "$aRow", "$aDepth", op("i32.sub", "$bottom", "$i"), "$depth"),
      ),
    ]),
    forLoop("$j", "$left", "$right", columns, ...onePanel),
  ];
  const oneTask = [
    set("$band", op("i32.div_u", "$task", "$columnBlocks")),
    set("$item", op("i32.div_u", "$band", "$rowBlocks")),
    set("$top", mul(op("i32.rem_u", "$band", "$rowBlocks"), "$blockRows")),
    set("$left", mul(op("i32.rem_u", "$task", "$columnBlocks"), "$blockColumns")),
    set("$bottom", min("$m", add("$top", "$blockRows"))),
    set("$right", min("$n", add("$left", "$blockColumns"))),
    set("$aStart", add("$a", mul("$item", "$aBatch"))),
    set("$bStart", add("$b", mul("$item", "$bBatch"))),
    set("$cStart", add("$c", mul(mul("$item", "$m"), "$cRow"))),
    forLoop("$d", 0, "$k", DEPTH, ...oneDepth),
  ];
  return module(
    target,
    pack("packA", rows, target),
    pack("packB", columns, target),
    tile("tileInPlace", true, target),
    tile("tilePacked", false, target),
    copyTile(target),
    func(
      ENTRY,
      ...readFields(),
      set("$cRow", mul("$n", width)),
      forLoop("$task", "$from", "$to", 1, ...oneTask),
    ),
  );
}

/** Fills the lower half of symmetric results from the upper. A task is one row. */
export function mirrorSource(target: Target): string {
  const { width } = target;
  const oneRow = [
    set("$i", op("i32.rem_u", "$task", "$n")),
    set("$row", add("$c", mul("$task", "$cRow"))),
    set("$above", add(op("i32.sub", "$row", mul("$i", "$cRow")), mul("$i", width))),
    forLoop(
      "$j",
      0,
      mul("$i", width),
      width,
      copyEntry(add("$row", "$j"), "$above", target),
      advance("$above", "$cRow"),
    ),
  ];
  return module(
    target,
    func(
      ENTRY,
      ...readFields(),
      set("$cRow", mul("$n", width)),
      forLoop("$task", "$from", "$to", 1, ...oneRow),
    ),
  );
}
