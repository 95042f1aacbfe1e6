export function temporaryFolder() {
  const path = Deno.makeTempDirSync({ prefix: "gradus-lab-" });
  return { path, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}
