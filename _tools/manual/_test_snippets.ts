// Finds the fenced blocks of Markdown files and doc comments.
import { filesUnder, fromRoot, isTestFile, ROOT } from "../repo.ts";

/** Each block's info string, such as "ts ignore", its code and its line. */
export function blocksOf(file, text) {
  const prose = file.endsWith(".md") ? text : text.replace(/^ *\* ?/gm, "");
  return [...prose.matchAll(/^ *(`{3,})([^`\r\n]*)\r?\n([^]*?)^ *\1/gm)].map((match) => ({
    file,
    line: prose.slice(0, match.index).split("\n").length,
    info: match[2].trim(),
    code: match[3],
  }));
}

export function isIgnored({ info }) {
  return /\bignore\b/.test(info);
}

export const BLOCKS = filesUnder(ROOT)
  .filter((path) => /\.(md|ts)$/.test(path) && !isTestFile(path))
  .flatMap((path) => blocksOf(fromRoot(path), Deno.readTextFileSync(path)));

/** The one block of a file that holds a text. */
export function findBlock(file, text) {
  const found = BLOCKS.filter((block) => block.file === file && block.code.includes(text));
  if (found.length !== 1) throw new Error(`${file} must have 1 block with "${text}", got ${found.length}`);
  return found[0];
}

/** The words of each line of a shell block, less its comment. */
export function commandsOf({ code }) {
  return code.trim().split("\n").map((line) => line.replace(/ #.*/, "").trim().split(/ +/));
}
