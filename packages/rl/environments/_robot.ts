import type { Rng } from "@gradus/kernels/rng";
import { show } from "../_checks.ts";
import { checkEnvironmentOptions, Episodes, type Task } from "./_episodes.ts";
import { symmetricBox } from "./_math.ts";
import { loadEngine, Physics } from "./_physics.ts";
import type { ContinuousSimulation } from "./environment.ts";
import type { MujocoOptions } from "./mujoco.ts";
import type { Box } from "./spaces.ts";

/** What tells one MuJoCo task from another. */
export interface Robot {
  readonly name: string;
  readonly file: string;
  /** The length of `qpos`, and of `qvel`. */
  readonly joints: number;
  readonly controls: number;
  readonly maxControl: number;
  readonly frameSkip: number;
  readonly marginScale?: number;
  readonly observationSize: number;
  positionNoise(rng: Rng): number;
  velocityNoise(rng: Rng): number;
  /** `speed` is the mean velocity along the first joint over the step; `effort` is the squared action. */
  reward(state: Float64Array, speed: number, effort: number): number;
  isTerminal(state: Float64Array): boolean;
  observe(state: Float64Array): Float64Array;
}

export async function createRobot(robot: Robot, options: MujocoOptions): Promise<ContinuousSimulation> {
  checkEnvironmentOptions(robot.name, options, ["model"]);
  const { model, ...episodeOptions } = options;
  const physics = await compile(robot, await modelText(robot, model));
  const { joints, controls, frameSkip } = robot;
  const restPose = physics.restPose();
  const task: Task<ArrayLike<number>, Box> = {
    name: robot.name,
    maxEpisodeSteps: 1000,
    stateSize: 2 * joints,
    observationSpace: symmetricBox(...Array(robot.observationSize).fill(Infinity)),
    actionSpace: symmetricBox(...Array(controls).fill(robot.maxControl)),
    start: (rng) => [
      ...restPose.map((position) => position + robot.positionNoise(rng)),
      ...restPose.map(() => robot.velocityNoise(rng)),
    ],
    advance(state, action) {
      const before = state[0];
      if (!physics.advance(state, action, frameSkip)) {
        throw new Error(`Cannot step ${robot.name}: the simulation diverged, call reset() to go on`);
      }
      let effort = 0;
      for (let i = 0; i < controls; i++) effort += action[i] ** 2;
      return robot.reward(state, (state[0] - before) / (physics.timestep * frameSkip), effort);
    },
    isTerminal: robot.isTerminal,
    observe: robot.observe,
    load: (state) => physics.load(state),
    dispose: () => physics.dispose(),
  };
  return new Episodes(task, episodeOptions);
}

async function modelText({ name, file }: Robot, model: MujocoOptions["model"]): Promise<string> {
  if (model === undefined) {
    const { readDataset } = await import("@gradus/data/datasets");
    model = await readDataset(file);
  }
  if (model instanceof Uint8Array) return new TextDecoder().decode(model);
  if (typeof model === "string" && model.includes("<")) return model;
  throw new TypeError(
    `Cannot create ${name}: "model" must be the text or bytes of an MJCF file, got ${show(model)}`,
  );
}

async function compile({ name, joints, controls, marginScale = 1 }: Robot, xml: string): Promise<Physics> {
  const mujoco = await loadEngine();
  let physics: Physics;
  try {
    physics = new Physics(mujoco, xml);
  } catch (cause) {
    const reason = (cause instanceof Error ? cause.message : String(cause)).trim();
    throw new SyntaxError(`Cannot create ${name}: MuJoCo refused the model: ${reason}`, { cause });
  }
  if (physics.positions !== joints || physics.velocities !== joints || physics.controls !== controls) {
    physics.dispose();
    throw new TypeError(
      `Cannot create ${name}: "model" must have nq = ${joints}, nv = ${joints} and nu = ${controls}, ` +
        `got ${physics.positions}, ${physics.velocities} and ${physics.controls}`,
    );
  }
  physics.scaleMargins(marginScale);
  return physics;
}
