// Loads under `--cached-only` exactly when the real packages are in Deno's cache.
import "@std/assert";
import "@std/testing/bdd";
