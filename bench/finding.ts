/** One claim of a paper, and what was measured for it. */
export interface Finding {
  /** The claim, worded so that `value` is its figure. */
  claim: string;
  /** The measured figure. It must be finite. */
  value: number;
  /** Whether the measurement bears the claim out. */
  holds: boolean;
  /** `false` for a claim known not to hold at this scale: it is reported, and does not fail the run. */
  expected?: boolean;
}

/** What a file in reproductions/ exports by default. It reports progress on standard error. */
export type Reproduction = () => AsyncGenerator<Finding>;
