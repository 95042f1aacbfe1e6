import { chromium, type Page } from "playwright-core";
import { serveFiles } from "./serve_files.ts";

const QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update"];

/** Serves the files and opens their index.html in a new Chromium. An uncaught error in the page fails the test. */
export async function withPage<Result>(
  executablePath: string,
  files: ReadonlyMap<string, Uint8Array | string>,
  { webgpu, ...pageOptions }: { webgpu: boolean },
  body: (page: Page) => Promise<Result>,
): Promise<Result> {
  await using server = serveFiles(new Map([["index.html", "<!DOCTYPE html>"], ...files]), 0);
  const args = [...QUIET, webgpu ? "--enable-unsafe-webgpu" : "--disable-gpu"];
  const browser = await chromium.launch({ executablePath, args });
  try {
    const page = await browser.newPage(pageOptions);
    page.setDefaultTimeout(120_000);
    const errors: Error[] = [];
    page.on("pageerror", (error) => errors.push(error));
    await page.goto(`http://127.0.0.1:${server.addr.port}/`);
    const result = await body(page);
    if (errors.length > 0) throw errors[0];
    return result;
  } finally {
    await browser.close();
  }
}
