import { assertEquals } from "@std/assert";
import { tally } from "./junit.ts";

const REPORT = `<testsuite name="./a_test.ts">
  <testcase name="sums" classname="./a_test.ts"></testcase>
  <testcase name="says &lt;skipped/&gt;" classname="./a_test.ts"><failure message="no">no</failure></testcase>
  <testcase name="sums &quot;x&quot; [webgpu]" classname="./a_test.ts"><skipped/></testcase>
  <testcase name="other" classname="./a_test.ts"><skipped/></testcase>
</testsuite>`;

Deno.test("tally() counts tests and names those skipped", () => {
  assertEquals(tally(REPORT), { passed: 1, failed: 1, skipped: ['sums "x" [webgpu]', "other"] });
});

Deno.test("tally() does not take a test that the filter left out for a skip", () => {
  assertEquals(tally(REPORT, "sums").skipped, ['sums "x" [webgpu]']);
  assertEquals(tally(REPORT, "/^o/").skipped, ["other"]);
});
