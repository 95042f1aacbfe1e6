/// <reference lib="dom" />
/** The page: any change to its controls starts a new run. */
import { findMethod } from "@gradus/lab/registry";
import { clear } from "./canvas.ts";
import { type ColoredPick, MethodList, withMethod } from "./method_list.ts";
import { Run } from "./run.ts";
import type { Scene, Setup } from "./scene.ts";
import { SCENES } from "./scenes.ts";
import { scriptOf } from "./script.ts";

const byId = <Kind = HTMLElement>(id: string) => document.getElementById(id) as Kind;
const canvas = byId<HTMLCanvasElement>("picture");
const [landscapes, devices] = ["landscape", "device"].map(byId<HTMLSelectElement>);
const pause = byId<HTMLButtonElement>("pause");

const picksByTab = new Map<string, ColoredPick[]>();
const methods = new MethodList((picks) => {
  picksByTab.set(tab(), picks);
  restart();
});
const adapter = await navigator.gpu?.requestAdapter().catch(() => null);
let run: Run;
let drawing = false;
let stale = false;

function tab(): string {
  return document.querySelector<HTMLInputElement>("[name=tab]:checked")!.value;
}

function sceneName(): string {
  return tab() === "landscape" ? landscapes.value : tab();
}

function deviceNote({ cpuOnly }: Scene): string {
  if (!adapter) return "WebGPU is not available in this browser, so everything runs on the CPU.";
  if (cpuOnly) return cpuOnly;
  return devices.value === "webgpu"
    ? "Problems this small wait on read-backs, and run faster on the CPU."
    : "";
}

function openScene(): void {
  const scene = SCENES[sceneName()];
  if (!picksByTab.has(tab())) {
    picksByTab.set(
      tab(),
      scene.opening.reduce((picks, name) => withMethod(picks, scene, name), [] as ColoredPick[]),
    );
  }
  const gpuOption = byId<HTMLOptionElement>("webgpu");
  gpuOption.disabled = !adapter || scene.cpuOnly !== undefined;
  if (gpuOption.disabled && gpuOption.selected) devices.value = "cpu";
  document.body.dataset.tab = tab();
  byId("note").textContent = deviceNote(scene);
  byId("about").textContent = canvas.ariaLabel = scene.about;
  byId("figure").textContent = scene.figure;
  methods.show(scene, picksByTab.get(tab())!);
  restart();
}

function restart(): void {
  const picks = picksByTab.get(tab())!;
  const setup = { scene: sceneName(), device: devices.value as Setup["device"], picks };
  const lanes = picks.map(({ name, color }) => ({ label: findMethod(name).label, color, readings: [] }));
  run?.stop();
  run = new Run(setup, SCENES[setup.scene], lanes, update);
  byId("code").textContent = scriptOf(setup);
  byId("copy").textContent = "Copy";
  update();
}

function update(): void {
  const scene = SCENES[sceneName()];
  const [step, steps] = [run.step, scene.steps].map((count) => count.toLocaleString("en-US"));
  document.body.dataset.state = run.state;
  byId("status").textContent = run.state === "starting" ? "Compiling…" : `${step} / ${steps}`;
  pause.textContent = run.state === "paused" ? "Resume" : "Pause";
  pause.disabled = run.state === "finished";
  methods.report(scene, run.lanes);
  draw();
}

/** A scene may wait for its backdrop, so draws take turns. */
async function draw(): Promise<void> {
  stale = true;
  if (drawing) return;
  drawing = true;
  try {
    while (stale) {
      stale = false;
      await SCENES[sceneName()].draw(clear(canvas), run.lanes);
    }
  } finally {
    drawing = false;
  }
}

async function copy(): Promise<void> {
  try {
    await navigator.clipboard.writeText(byId("code").textContent!);
    byId("copy").textContent = "Copied";
  } catch {
    getSelection()!.selectAllChildren(byId("code"));
    byId("copy").textContent = "Selected: copy it by hand";
  }
}

for (const control of [byId("tabs"), landscapes, devices]) control.onchange = openScene;
byId("restart").onclick = restart;
byId("copy").onclick = copy;
pause.onclick = () => {
  run.togglePause();
  update();
};
openScene();
new ResizeObserver(draw).observe(canvas);
matchMedia("(prefers-color-scheme: dark)").onchange = draw;
