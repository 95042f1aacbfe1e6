/// <reference lib="dom" />
/** Streaming agents learn to balance a pole. */
import type { Method, WithDelta } from "@gradus/core";
import { cartPole } from "@gradus/rl/environments";
import { streamingQ } from "@gradus/rl/streaming";
import { type Box, chart, dot, type Sheet, stroke, write } from "../canvas.ts";
import type { Lane, Scene } from "../scene.ts";

const [STEPS, STEPS_PER_FRAME, EPISODES_AVERAGED] = [60_000, 40, 10];
const HIDDEN = [32, 32];
const TRACK = 2.4;
/** The other methods for TD errors are made for prediction and for policies. */
const FOR_ACTION_VALUES = ["intentional-q", "obgd", "adaptive-obgd", "td-lambda"];

interface Reading {
  /** The mean length of the latest episodes of training. */
  meanLength: number;
  position: number;
  angle: number;
  upFor: number;
}

function drawCart(sheet: Sheet, box: Box, { label, color, readings }: Lane<Reading>): void {
  const { pen, colors } = sheet;
  const { position = 0, angle = 0, upFor = 0 } = readings.at(-1) ?? {};
  const [left, right, ground] = [box.x + 16, box.x + box.width - 16, box.y + box.height - 8];
  const x = (left + right) / 2 + position / TRACK * (right - left - 48) / 2;
  const [hinge, length] = [ground - 21, Math.min(box.height - 80, 130)];
  write(sheet, label, [left - 2, box.y + 20], { color, bold: true });
  write(sheet, `up for ${upFor} steps`, [left - 2, box.y + 37]);
  stroke(sheet, [[left, ground], [right, ground]], colors.line, 2);
  pen.beginPath();
  pen.roundRect(x - 24, hinge, 48, 15, 4);
  pen.fillStyle = colors.muted;
  pen.fill();
  for (const side of [-14, 14]) dot(sheet, [x + side, ground - 5], colors.text, 5);
  stroke(sheet, [[x, hinge], [x + length * Math.sin(angle), hinge - length * Math.cos(angle)]], color, 6);
  dot(sheet, [x, hinge], colors.text, 4);
}

export const pole: Scene<Reading> = {
  about: "Each agent learns from every step once, with no replay buffer. It practises out of sight at " +
    `${STEPS_PER_FRAME} times this speed, and the cart shows how well it can play by now.`,
  cpuOnly: "An agent reads its network at every step, so it runs on the CPU.",
  steps: STEPS,
  stepsPerFrame: STEPS_PER_FRAME,
  opening: ["intentional-q", "obgd"],
  figure: "Episode",
  rate: ({ name, lr }) => FOR_ACTION_VALUES.includes(name) ? lr! : undefined,
  script: {
    imports: `import { cartPole, streamingQ } from "@gradus/rl";`,
    setup: "",
    trial: `const env = cartPole();
const agent = streamingQ(device, env, { method, hidden: [${HIDDEN.join(", ")}] });
const lengths = [];
let observation = env.reset();
for (let step = 0; step < ${STEPS}; step++) {
  const outcome = env.step(agent.act(observation));
  agent.observe(outcome);
  observation = outcome.observation;
  if (outcome.terminated || outcome.truncated) {
    lengths.push(env.elapsedSteps);
    observation = env.reset();
  }
}
console.log(name, "ends with episodes of", lengths.slice(-${EPISODES_AVERAGED}).join(", "));`,
  },
  start(device, method) {
    const [practice, show] = [cartPole(), cartPole({ seed: 1 })];
    const agent = streamingQ(device, practice, { method: method as Method<WithDelta>, hidden: HIDDEN });
    const lengths: number[] = [];
    let [observation, shown] = [practice.reset(), show.reset()];
    return {
      advance(steps) {
        for (let step = 0; step < steps; step++) {
          const outcome = practice.step(agent.act(observation));
          agent.observe(outcome);
          observation = outcome.observation;
          if (outcome.terminated || outcome.truncated) {
            lengths.push(practice.elapsedSteps);
            observation = practice.reset();
          }
        }
        agent.frozen = true;
        const outcome = show.step(agent.act(shown));
        agent.frozen = false;
        shown = outcome.terminated || outcome.truncated ? show.reset() : outcome.observation;
        const latest = lengths.slice(-EPISODES_AVERAGED);
        const meanLength = latest.reduce((sum, length) => sum + length / latest.length, 0);
        return Promise.resolve({ meanLength, position: shown[0], angle: shown[2], upFor: show.elapsedSteps });
      },
    };
  },
  summarize: ({ meanLength }) => meanLength.toFixed(0),
  draw(sheet, lanes) {
    const columns = sheet.width > 560 || lanes.length > 2 ? Math.min(lanes.length, 2) : 1;
    const stage = sheet.height * 0.52;
    const [width, height] = [sheet.width / columns, stage / Math.ceil(lanes.length / columns)];
    lanes.forEach((lane, i) =>
      drawCart(sheet, { x: i % columns * width, y: Math.floor(i / columns) * height, width, height }, lane)
    );
    chart(
      sheet,
      { x: 0, y: stage, width: sheet.width, height: sheet.height - stage },
      {
        title: `Mean length of the last ${EPISODES_AVERAGED} episodes`,
        steps: STEPS,
        stepsPerValue: STEPS_PER_FRAME,
        ticks: [0, 250, 500],
      },
      lanes.map(({ color, readings }) => ({ color, values: readings.map(({ meanLength }) => meanLength) })),
    );
  },
};
