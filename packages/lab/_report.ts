import { chartsOf, type Findings } from "./_charts.ts";
import { formatEstimate, formatRate, isTied, rankedCells, troubles } from "./_tables.ts";
import { count, escapeMarkup, inSentence } from "./_text.ts";
import { plot } from "./plot.ts";

/** A part of a report, below the plots. All of it is shown as text. */
export interface ReportSection {
  /** Its heading. */
  readonly heading: string;
  /** A list of sentences. */
  readonly items?: readonly string[];
  /** Code to copy. */
  readonly code?: string;
}

/** What a report says beside the results. */
export interface ReportOptions {
  /** Its heading. */
  readonly title?: string;
  /** Sentences that follow the one that names the winner. */
  readonly summary?: string;
  /** Further parts. */
  readonly sections?: readonly ReportSection[];
}

const STYLE = `
:root { color-scheme: light dark; --ink: #1f2328; --soft: #59636e; --paper: #fff; --panel: #f3f5f8; --mark: #e4f0ff }
@media (prefers-color-scheme: dark) {
  :root { --ink: #e6edf3; --soft: #9ba5b0; --paper: #0d1117; --panel: #1a2029; --mark: #14294a }
}
body { margin: 0; background: var(--paper); color: var(--ink); font: 16px/1.5 system-ui, sans-serif }
main { max-width: 900px; margin: auto; padding: 24px 16px 48px; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin: 0 0 12px }
h2 { font-size: 1.15rem; margin: 28px 0 8px }
.verdict { background: var(--mark); border-radius: 8px; padding: 12px 16px; font-size: 1.05rem }
.small { color: var(--soft); font-size: 0.875rem }
.wide, pre { overflow-x: auto }
.wide > svg { display: block; max-width: 100%; min-width: 640px; height: auto }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: 5px 12px; text-align: left; border-bottom: 1px solid var(--panel) }
th, td:first-child, td:last-child { color: var(--soft); font-size: 0.875rem }
.best { background: var(--panel); font-weight: 600 }
pre { background: var(--panel); border-radius: 8px; padding: 12px 16px; font-size: 0.85rem }
ul { padding-left: 20px }
`;

function tag(name: string, text: string): string {
  return `<${name}>${escapeMarkup(text)}</${name}>`;
}

export function tableMarkup(findings: Findings): string {
  const { header, cells } = rankedCells(findings);
  const rows = cells.map((row, i) =>
    `<tr${i === 0 && findings.rows[0].finished > 0 ? ' class="best"' : ""}>${
      row.map((cell) => tag("td", cell)).join("")
    }</tr>`
  );
  return `<table><thead><tr>${header.map((cell) => tag("th", cell)).join("")}</tr></thead>\n` +
    `<tbody>${rows.join("\n")}</tbody></table>`;
}

function verdict({ rows, lossName, scoreName }: Findings): string {
  const [best] = rows;
  if (best.finished === 0) return tag("strong", "No run finished.");
  const rate = best.lr === null ? "" : `, at a learning rate of ${formatRate(best.lr)}`;
  const score = scoreName && best.score ? ` and ${inSentence(scoreName)} ${formatEstimate(best.score)}` : "";
  const tied = new Set(
    rows.filter((row) => row.method !== best.method && isTied(row, best)).map((row) => row.method),
  );
  const ties = tied.size > 0 ? ` Within noise of it: ${[...tied].join(", ")}.` : "";
  return tag("strong", `${best.method} did best`) +
    escapeMarkup(`${rate}: ${inSentence(lossName)} ${formatEstimate(best.loss)}${score}.${ties}`);
}

export function caption({ rows, runs }: Findings): string {
  const [{ seeds }, { steps, device }] = [rows[0], runs[0].run];
  const noise = seeds > 1 ? `Means of ${seeds} seeds ± 95% intervals` : "One seed, so the noise is unknown";
  const tried = runs.filter(({ run }) =>
    run.search && run.method === runs.find(({ run }) => run.search)!.run.method
  );
  const search = tried.length > 0 ? ` Each rate is the best of ${tried.length} tried.` : "";
  return `${noise}; ${count(steps, "step")} on ${device}.${search}`;
}

function sectionMarkup({ heading, items = [], code }: ReportSection): string {
  const list = items.length > 0 ? `<ul>${items.map((item) => tag("li", item)).join("\n")}</ul>` : "";
  const block = code ? `<pre>${code.trimEnd().split("\n").map(escapeMarkup).join("\n")}</pre>` : "";
  return tag("h2", heading) + list + block;
}

export function report(findings: Findings, { title, summary, sections }: Required<ReportOptions>): string {
  const items = troubles(findings);
  const parts = [...items.length > 0 ? [{ heading: "Runs that did not finish", items }] : [], ...sections];
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
${tag("title", title)}
<style>${STYLE}</style>
</head>
<body><main>
${tag("h1", title)}
<p class="verdict">${verdict(findings)}${summary && `<br>${escapeMarkup(summary)}`}</p>
<div class="wide">${tableMarkup(findings)}</div>
<p class="small">${escapeMarkup(caption(findings))}</p>
<div class="wide">${plot(...chartsOf(findings)).svg}</div>
<p class="small">Lines are means over seeds, and a band is a 95% interval; with over three methods only the
winner has one. The axes are zoomed in on where the methods differ, and a rate that diverged has no dot.</p>
${parts.map(sectionMarkup).join("\n")}
</main></body>
</html>
`;
}
