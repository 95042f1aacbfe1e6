/**
 * Prediction on a stream. Each minute an agent reads a machine's sensors and predicts its temperature over the next
 * twenty minutes or so. Halfway through, the fan wears out. Nobody tells the agent; it just goes on learning.
 *
 *     deno run examples/streaming_prediction.ts
 */
import { cpu, Rng } from "@gradus/kernels";
import { streamingPredictor } from "@gradus/rl";

const [GAMMA, MINUTES_A_DAY, DAYS, DAYS_A_ROW] = [0.95, 1440, 40, 4];
const MINUTES = DAYS * MINUTES_A_DAY;

/** Readings without end: the temperature, the load, and the hour of the machine's two-hour cycle as a point on a circle. */
function* machine(): Generator<number[], never> {
  const rng = new Rng(1);
  for (let minute = 0, temperature = 40;; minute++) {
    const angle = 2 * Math.PI * minute / 120;
    const load = (Math.sin(angle) > 0 ? 0.9 : 0.2) + 0.05 * rng.normal();
    const cooling = minute < MINUTES / 2 ? 0.1 : 0.05;
    temperature += 4 * load - cooling * (temperature - 20);
    yield [temperature, load, Math.sin(angle), Math.cos(angle)];
  }
}

using device = await cpu({ threads: 1 });
using agent = streamingPredictor(device, { observationSpace: { size: 4 } }, {
  gamma: GAMMA,
  hidden: [32, 32],
});

const sensors = machine(), temperatures: number[] = [], predictions: number[] = [];
let reading = sensors.next().value;
// The last predictions can be judged only once some more time has passed.
for (let minute = 0; minute < MINUTES + 300; minute++) {
  temperatures.push(reading[0]);
  predictions.push(agent.act(reading) * (1 - GAMMA)); // from a discounted sum to an average
  reading = sensors.next().value;
  agent.observe({ observation: reading, reward: reading[0] });
}

const truth = temperatures.slice();
for (let t = truth.length - 2; t >= 0; t--) {
  truth[t] = (1 - GAMMA) * temperatures[t + 1] + GAMMA * truth[t + 1];
}

function error(guesses: number[], day: number): string {
  const [from, to] = [day * MINUTES_A_DAY, (day + DAYS_A_ROW) * MINUTES_A_DAY];
  const squares = guesses.slice(from, to).reduce((sum, guess, i) => sum + (guess - truth[from + i]) ** 2, 0);
  return Math.sqrt(squares / (to - from)).toFixed(2).padStart(9);
}

console.log('RMS error in °C\nfrom day    agent  "as now"');
for (let day = 0; day < DAYS; day += DAYS_A_ROW) {
  const note = day === DAYS / 2 ? "  the fan wears out" : "";
  console.log(`${day}`.padStart(8) + error(predictions, day) + error(temperatures, day) + note);
}
