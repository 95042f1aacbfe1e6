/** A rate that was tried, and its loss: infinite if the run did not finish. */
export interface Tried {
  readonly lr: number;
  readonly loss: number;
}

export function roundRate(lr: number): number {
  return Number(lr.toPrecision(2));
}

/** The lowest rate wins a tie, so a search in which everything diverges heads down. */
export function bestOf(tried: readonly Tried[]): Tried {
  return tried.toSorted((a, b) => a.lr - b.lr).reduce((best, next) => next.loss < best.loss ? next : best);
}

/** A rate on each side of the best: halfway to its neighbour on a log scale, or a decade on if it has none. */
function nextRates(tried: readonly Tried[]): number[] {
  const rates = tried.map(({ lr }) => lr).sort((a, b) => a - b);
  const { lr: best, loss } = bestOf(tried);
  if (loss === Infinity) return [best / 10, best / 100];
  const at = rates.indexOf(best);
  return [
    at === 0 ? best / 10 : Math.sqrt(best * rates[at - 1]),
    at === rates.length - 1 ? best * 10 : Math.sqrt(best * rates[at + 1]),
  ];
}

export function searchSize(rounds: number): number {
  return 1 + 2 * rounds;
}

/** Tries `start`, and two more rates in each round. The first round is a decade to either side. */
export async function searchRate(
  start: number,
  rounds: number,
  lossAt: (lr: number) => Promise<number>,
): Promise<number> {
  const tried: Tried[] = [];
  for (let round = 0; round < rounds; round++) {
    const rates = round === 0
      ? [roundRate(start / 10), start, roundRate(start * 10)]
      : nextRates(tried).map(roundRate);
    const fresh = [...new Set(rates)].filter((lr) => !tried.some((other) => other.lr === lr));
    tried.push(...await Promise.all(fresh.map(async (lr) => ({ lr, loss: await lossAt(lr) }))));
  }
  return rounds === 0 ? start : bestOf(tried).lr;
}
