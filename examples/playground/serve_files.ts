/** A server for files that are held in memory. */
import { extname } from "node:path";

const TYPES: Record<string, string> = {
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".svg": "image/svg+xml",
};

/** Serves files by name, to this machine alone. Port 0 takes any free one. */
export function serveFiles(
  files: ReadonlyMap<string, Uint8Array | string>,
  port: number,
): Deno.HttpServer<Deno.NetAddr> {
  return Deno.serve({ hostname: "127.0.0.1", port, onListen(): void {} }, ({ url }) => {
    const name = new URL(url).pathname.slice(1) || "index.html";
    const body = files.get(name);
    if (body === undefined) return new Response("Not found", { status: 404 });
    const headers = { "content-type": TYPES[extname(name)] ?? "application/octet-stream" };
    return new Response(body as BodyInit, { headers });
  });
}
