/** The mean and population standard deviation of `values` together with `zeros` more zeros. NaN is skipped. */
export function momentsOf(values: ArrayLike<number>, zeros = 0): { mean: number; deviation: number } {
  let size = zeros, low = zeros ? 0 : Infinity, high = zeros ? 0 : -Infinity;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (value < low) low = value;
    if (value > high) high = value;
    if (!Number.isNaN(value)) size++;
  }
  // Rounding must not give a constant a deviation.
  if (!(low < high)) return { mean: size ? low : 0, deviation: 0 };

  // In units of the largest magnitude, no sum overflows.
  const unit = Math.max(-low, high);
  let sum = 0;
  for (let i = 0; i < values.length; i++) if (!Number.isNaN(values[i])) sum += values[i] / unit;
  const mean = sum / size;
  let squares = zeros * mean * mean;
  for (let i = 0; i < values.length; i++) {
    const distance = values[i] / unit - mean;
    if (!Number.isNaN(distance)) squares += distance * distance;
  }
  return { mean: mean * unit, deviation: Math.sqrt(squares / size) * unit };
}
