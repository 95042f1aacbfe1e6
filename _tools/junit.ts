/** Reads the JUnit report of `deno test`, the only place where it names the tests that it skipped. */

/** What a test run did. A test with steps counts as its steps plus itself. */
export interface Tally {
  passed: number;
  failed: number;
  skipped: string[];
}

const ENTITIES: Record<string, string> = { lt: "<", gt: ">", amp: "&", quot: '"', apos: "'" };

/** Counts the test cases of a report. It marks as skipped what `--filter` left out too, and that is dropped. */
export function tally(report: string, filter = ""): Tally {
  const result: Tally = { passed: 0, failed: 0, skipped: [] };
  for (const testCase of report.split("<testcase ").slice(1)) {
    if (/<(failure|error)\b/.test(testCase)) result.failed++;
    else if (/<skipped\b/.test(testCase)) result.skipped.push(nameOf(testCase));
    else result.passed++;
  }
  const pattern = filter.match(/^\/(.*)\/$/)?.[1];
  result.skipped = result.skipped.filter((name) =>
    pattern ? new RegExp(pattern).test(name) : name.includes(filter)
  );
  return result;
}

function nameOf(testCase: string): string {
  const [, name = ""] = testCase.match(/^name="([^"]*)"/) ?? [];
  return name.replace(/&(\w+);/g, (entity, key) => ENTITIES[key] ?? entity);
}
