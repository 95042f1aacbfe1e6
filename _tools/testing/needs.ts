/** Tests that need something a machine may lack. `deno task test` lists those that it skips. */
import { delimiter, resolve } from "node:path";

/** A WebGPU adapter, a Chromium or Redis executable, or a file in one of the `GRADUS_DATA` folders. */
export type Requirement = "adapter" | "chromium" | "redis" | { data: string };

const EXECUTABLES = {
  chromium: ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"],
  redis: ["redis-server"],
};

/** Whether this machine has a WebGPU adapter. */
export const hasAdapter: boolean = Boolean(await navigator.gpu?.requestAdapter());

/**
 * Registers a test that is skipped when the requirement is absent. The body gets the path of the data file or
 * executable, or "" for the adapter.
 */
export function testWith(
  requirement: Requirement,
  name: string,
  body: (path: string, context: Deno.TestContext) => unknown,
): void {
  const path = locate(requirement);
  if (path === undefined) {
    const missing = typeof requirement === "string" ? requirement : `${requirement.data} in GRADUS_DATA`;
    Deno.test({ name: `${name} (needs ${missing})`, ignore: true, fn() {} });
  } else {
    Deno.test(name, async (context) => void await body(path, context));
  }
}

function locate(requirement: Requirement): string | undefined {
  if (requirement === "adapter") return hasAdapter ? "" : undefined;
  if (typeof requirement === "object") return search("GRADUS_DATA", [requirement.data]);
  if (!Object.hasOwn(EXECUTABLES, requirement)) {
    throw new RangeError(`Cannot register a test: unknown requirement "${requirement}"`);
  }
  const suffix = Deno.build.os === "windows" ? ".exe" : "";
  return search("PATH", EXECUTABLES[requirement].map((name) => name + suffix));
}

function search(variable: string, names: string[]): string | undefined {
  const folders = (Deno.env.get(variable) ?? "").split(delimiter).filter(Boolean);
  return names.flatMap((name) => folders.map((folder) => resolve(folder, name))).find(isPresent);
}

function isPresent(path: string): boolean {
  try {
    Deno.statSync(path);
    return true;
  } catch {
    return false;
  }
}
