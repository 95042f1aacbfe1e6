// Whether a light job is worth sharing depends on how far apart the cores lie, and on which of them last touched
// its data, the caller's own writes included. No model knows that, so the thresholds are tried against the clock.

/** Below this many cycles, work is done before another core has heard of it. */
export const LIGHTEST_SHARED = 8000;
const ALWAYS_SHARED = 1_000_000;
const CANDIDATES = [LIGHTEST_SHARED, 24_000, 100_000, ALWAYS_SHARED];
/** The cycles of light jobs in one timing, about a millisecond: browsers' clocks are coarse. */
const LAP = 3_000_000;
/** A threshold is judged by the best of this many laps, as one may have met a pause or a sleeping worker. */
const JUDGED_LAPS = 4;
const LONGEST_REST = 400;
/** A rival must be this much faster, so that noise seldom unseats the holder. */
const MARGIN = 0.97;

/** The least cost at which a job is shared among threads. */
export class Threshold {
  readonly #now: () => number;
  #holder = 1;
  #rival = 1;
  /** A round is a rest, the holder's laps from 0 on, and then the rival's. */
  #lap = -1;
  #rest = 0;
  /** The least time for a cycle in this round. */
  #pace = { holder: Infinity, rival: Infinity };
  #lapStart = 0;
  #lapCost = 0;
  #firstJob?: object;

  constructor(now: () => number = () => performance.now()) {
    this.#now = now;
  }

  /** Whether to share this job, which is about to run. */
  admits(job: { readonly cost: number }): boolean {
    const { cost } = job;
    if (cost >= ALWAYS_SHARED) return true;
    // A lap ends at the job that began it, and so holds whole turns of the caller's loop.
    if (this.#lapCost >= (job === this.#firstJob ? LAP : 2 * LAP)) {
      this.#endLap();
      this.#firstJob = job;
    }
    this.#lapCost += cost;
    return cost >= CANDIDATES[this.#lap < JUDGED_LAPS ? this.#holder : this.#rival];
  }

  #endLap(): void {
    const now = this.#now();
    const side = this.#lap < JUDGED_LAPS ? "holder" : "rival";
    if (this.#lap >= 0) this.#pace[side] = Math.min(this.#pace[side], (now - this.#lapStart) / this.#lapCost);
    [this.#lapStart, this.#lapCost] = [now, 0];
    this.#lap++;
    if (this.#lap === JUDGED_LAPS) this.#pickRival();
    else if (this.#lap === 2 * JUDGED_LAPS) this.#endRound();
  }

  #pickRival(): void {
    do this.#rival = (this.#rival + 1) % CANDIDATES.length; while (this.#rival === this.#holder);
  }

  /** The longer the holder lasts, the less time goes into trials. */
  #endRound(): void {
    const isBeaten = this.#pace.rival < MARGIN * this.#pace.holder;
    if (isBeaten) this.#holder = this.#rival;
    this.#rest = isBeaten ? 0 : Math.min(4 * this.#rest + 1, LONGEST_REST);
    this.#lap = -this.#rest;
    this.#pace = { holder: Infinity, rival: Infinity };
  }
}
