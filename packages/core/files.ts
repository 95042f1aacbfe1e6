/**
 * Checkpoints in files, for Deno and Node. The rest of the package needs no file system.
 *
 * @module
 */

import { type Checkpointable, loadCheckpoint, saveCheckpoint } from "./checkpoint.ts";

interface FileSystem {
  readFile(path: string): Promise<Uint8Array>;
  open(path: string, flags: string): Promise<{
    writeFile(bytes: Uint8Array): Promise<void>;
    sync(): Promise<void>;
    close(): Promise<void>;
  }>;
  rename(from: string, to: string): Promise<void>;
  rm(path: string, options: { force: boolean }): Promise<void>;
}

function fileSystem(): FileSystem {
  const host = globalThis as { process?: { getBuiltinModule?(name: string): unknown } };
  const found = host.process?.getBuiltinModule?.("fs/promises");
  if (!found) {
    throw new TypeError("Cannot use files: this runtime has none; use the bytes of saveCheckpoint instead");
  }
  return found as FileSystem;
}

/** Writes a file atomically: after a crash at any moment it is whole, with the old contents or the new. */
export async function writeFileAtomically(path: string, bytes: Uint8Array): Promise<void> {
  const fs = fileSystem();
  const temporary = `${path}.${crypto.randomUUID()}.tmp`;
  try {
    const file = await fs.open(temporary, "wx");
    try {
      await file.writeFile(bytes);
      await file.sync();
    } finally {
      await file.close();
    }
    await fs.rename(temporary, path);
  } catch (cause) {
    await fs.rm(temporary, { force: true }).catch(() => {});
    throw new Error(`Cannot write ${JSON.stringify(path)}: ${(cause as Error).message}`, { cause });
  }
}

/** Saves an optimizer, parameters or an agent to a file, atomically. */
export async function saveToFile(path: string, source: Checkpointable): Promise<void> {
  await writeFileAtomically(path, await saveCheckpoint(source));
}

/** Restores an optimizer, parameters or an agent from a file. */
export async function loadFromFile(path: string, target: Checkpointable): Promise<void> {
  loadCheckpoint(await fileSystem().readFile(path), target);
}
