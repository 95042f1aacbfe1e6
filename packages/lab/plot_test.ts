import { sweep } from "@gradus/lab";
import { plot } from "@gradus/lab/plot";
import {
  assert,
  assertEquals,
  assertFalse,
  assertMatch,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import { DOMParser } from "linkedom/worker";
import { Progress } from "./_progress.ts";
import { plainSgd, valley } from "./_test_experiment.ts";

const MARKUP = `=1+1 <i>"a"</i>\u00a0&amp; 'b'`;
const DISPLAY = Symbol.for("Jupyter.display");
const parse = (text, type) => new DOMParser().parseFromString(text, type);
const textsOf = (document, selector) =>
  [...document.querySelectorAll(selector)].map((node) => node.textContent);

Deno.test("plot() keeps every name and label as text", () => {
  const { svg } = plot({
    title: MARKUP,
    x: { label: MARKUP },
    y: { label: `${MARKUP}\0` },
    curves: [{ name: MARKUP, y: [1, 2] }],
  });
  const document = parse(svg, "image/svg+xml");
  assertEquals(textsOf(document, "text").filter((text) => text.startsWith(MARKUP)).length, 4);
  assertEquals(document.querySelector("i"), null);
  assertFalse(svg.includes("\0") || /&(?!#\d+;|amp;|lt;|gt;|quot;)/.test(svg), "XML knows no other entities");
});

Deno.test("plot() leaves a gap at a value that it cannot show", () => {
  const { svg } = plot({
    y: { log: true },
    curves: [{ name: "a", y: [1, 2, NaN, 3, 4, 0, 5, 6, Infinity] }],
  });
  const path = parse(svg, "image/svg+xml").querySelector('[aria-label="line"] path').getAttribute("d");
  assertEquals(path.replace(/[^A-Z]/g, ""), "MLMLML");
});

Deno.test("plot() copes with no points, and refuses mismatched ones", () => {
  assertFalse(plot({ x: { log: true }, curves: [{ name: "a", y: [] }] }).svg.includes("NaN"));
  assertThrows(
    () => plot({ curves: [{ name: "a", x: [1], y: [1, 2] }] }),
    TypeError,
    '"x" must be as long as "y" (2)',
  );
  assertThrows(() => plot({ curves: [], logY: true }), TypeError, 'unknown option "logY"');
});

Deno.test("results keep a method's name as text, and show in Jupyter", async () => {
  const methods = [{ ...plainSgd, name: MARKUP }];
  const results = await sweep({ problem: valley, methods }, {
    steps: 4,
    seeds: 1,
    rates: [0.01, 0.02],
    progress: false,
  });
  const page = parse(
    results.report({
      title: MARKUP,
      summary: MARKUP,
      sections: [{ heading: MARKUP, items: [MARKUP], code: MARKUP }],
    }),
    "text/html",
  );
  assertEquals(page.querySelector("i, script, link, img"), null);
  assertEquals(textsOf(page, "h1, h2, li, pre"), Array(4).fill(MARKUP));
  assert(textsOf(page, "td").includes(MARKUP));
  for (const what of ["rows", "curves"]) assertMatch(results.csv(what), /^method,lr,.*\r\n"'=1\+1/);

  assertStringIncludes(results[DISPLAY]()["text/html"], "<svg");
  const figure = results.plot();
  assertEquals(figure[DISPLAY](), { "image/svg+xml": figure.svg });
});

Deno.test("Progress writes a few plain lines to a file, and redraws one line on a terminal", () => {
  function written(isTTY) {
    let text = "";
    {
      using progress = new Progress("Runs", 100, {
        lines: 2,
        output: { isTTY, columns: 30, write: (more) => text += more },
      });
      for (let done = 1; done <= 100; done++) progress.update(done, "adam");
    }
    return text;
  }
  assertMatch(written(false), /^Runs {2}50\/100 {2}\d+ s left {2}adam\nRuns {2}100\/100 {2}adam\n$/);
  const drawn = written(true).split("\r\x1b[K");
  assertEquals([drawn[1].length, drawn.at(-1), drawn.join("").includes("\n")], [29, "", false]);
});
