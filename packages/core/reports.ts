// What an optimizer tells about itself between steps: metrics, and the weights to evaluate.

import type { Program, Tensor, Variable, Write } from "@gradus/kernels";
import type { Params } from "./params.ts";
import type { Recording, Report } from "./trace.ts";

interface Kept extends Report {
  readonly variable: Variable;
  readonly isGauge: boolean;
}

export class Reports implements Disposable {
  readonly #params: Params;
  readonly #kept = new Map<string, Kept>();
  readonly #evaluations = new Map<string, Report>();
  #gauges?: Program;
  #evaluation?: { params: Params; program: Program };

  constructor(params: Params) {
    this.#params = params;
  }

  #keep(report: Report, isGauge: boolean): Variable {
    const key = report.scope + report.name;
    if (!this.#kept.has(key)) {
      const { shape, dtype } = report.value;
      this.#kept.set(key, {
        ...report,
        isGauge,
        variable: this.#params.device.variable(shape, undefined, dtype),
      });
    }
    return this.#kept.get(key)!.variable;
  }

  /** Takes note of what a survey of the rule reports. */
  learn({ gauges, metrics, evaluations, restarted }: Recording): void {
    // In a step that restarts, state reads as constants.
    if (restarted.size > 0) return;
    for (const gauge of gauges) this.#keep(gauge, true);
    for (const metric of metrics) this.#keep(metric, false);
    for (const report of evaluations) this.#evaluations.set(report.scope, report);
  }

  writes(metrics: readonly Report[], when: Tensor | undefined): Write[] {
    const latest = new Map(metrics.map((metric) => [this.#keep(metric, false), metric.value]));
    return [...latest].map(([variable, value]) => variable.assign(value, when));
  }

  /** All figures, with `counts` among them. Where two rules use one name, the later gets its scope in front. */
  async read(counts: Readonly<Record<string, Variable>>): Promise<Record<string, number>> {
    const { device } = this.#params;
    const kept = [...this.#kept.values()];
    this.#gauges ??= device.compile(
      kept.flatMap(({ isGauge, variable, value }) => isGauge ? [variable.assign(value)] : []),
    );
    this.#gauges.run();
    const values = await device.read([...kept.map(({ variable }) => variable), ...Object.values(counts)]);
    const figures = new Map(Object.keys(counts).map((name, i) => [name, values[kept.length + i][0]]));
    kept.forEach(({ name, scope, layout, variable }, i) => {
      values[i].forEach((value, j) => {
        const suffix = variable.rank === 0
          ? ""
          : `/${variable.size === layout.tensors.length ? layout.tensors[j].name : j}`;
        figures.set((figures.has(name + suffix) ? scope : "") + name + suffix, value);
      });
    });
    return Object.fromEntries(figures);
  }

  evaluationParams(): Params {
    if (this.#evaluations.size === 0) return this.#params;
    if (!this.#evaluation) {
      const { layout, flat, device } = this.#params;
      // An outer wrapper has the last word.
      const parts = [...this.#evaluations.values()].sort((a, b) => b.scope.length - a.scope.length);
      const weights = layout.merge(parts.map(({ layout, value }) => [layout, value]), flat);
      const params = this.#params.zerosLike();
      this.#evaluation = { params, program: device.compile([params.flat.assign(weights)]) };
    }
    this.#evaluation.program.run();
    return this.#evaluation.params;
  }

  [Symbol.dispose](): void {
    const variables = [...this.#kept.values()].map(({ variable }) => variable);
    for (const owned of [this.#gauges, ...Object.values(this.#evaluation ?? {}), ...variables]) {
      owned?.[Symbol.dispose]();
    }
  }
}
