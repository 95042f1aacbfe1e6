/// <reference lib="dom" />
/** The controls that choose methods and their rates. */
import { findMethod, METHODS } from "@gradus/lab/registry";
import type { Lane, Pick, Scene } from "./scene.ts";

/** Each reads on the light and on the dark page. */
const COLORS = ["#e8590c", "#2f7bea", "#12a06b", "#c548d4", "#b8940a", "#0fa5bd"];
/** A slider's stops in each factor of ten. */
const STOPS = [1, 1.5, 2, 3, 5, 7];
const RATES = [-5, -4, -3, -2, -1, 0].flatMap((power) => STOPS.map((stop) => Number(`${stop}e${power}`)));

export type ColoredPick = Pick & { readonly color: string };

/** The picks with one more, at the scene's rate and in a colour that is free. */
export function withMethod(picks: readonly ColoredPick[], scene: Scene, name: string): ColoredPick[] {
  const lr = scene.rate(findMethod(name))!;
  return [...picks, {
    name,
    lr,
    color: COLORS.find((color) => picks.every((pick) => pick.color !== color))!,
  }];
}

export class MethodList {
  readonly #list = document.querySelector("#methods")!;
  readonly #adder = document.querySelector<HTMLSelectElement>("#add")!;
  readonly #onChange: (picks: ColoredPick[]) => void;
  #picks: ColoredPick[] = [];

  constructor(onChange: (picks: ColoredPick[]) => void) {
    this.#onChange = onChange;
  }

  show(scene: Scene, picks: ColoredPick[]): void {
    this.#picks = picks;
    this.#list.replaceChildren(...picks.map((pick, i) => this.#row(scene, pick, i)));
    const offered = METHODS.filter((entry) =>
      scene.rate(entry) !== undefined && picks.every(({ name }) => name !== entry.name)
    );
    const groups = [...new Set(offered.map(({ family }) => family))].map((family) => {
      const group = Object.assign(document.createElement("optgroup"), { label: `@gradus/${family}` });
      group.append(
        ...offered.filter((one) => one.family === family).map((one) => new Option(one.label, one.name)),
      );
      return group;
    });
    const full = picks.length === COLORS.length;
    this.#adder.replaceChildren(
      new Option(full ? "Remove one to add another" : "Add a method…", ""),
      ...groups,
    );
    this.#adder.disabled = full || offered.length === 0;
    this.#adder.onchange = () => this.#replace(scene, withMethod(this.#picks, scene, this.#adder.value));
  }

  #replace(scene: Scene, picks: ColoredPick[]): void {
    this.show(scene, picks);
    this.#onChange(picks);
    this.#adder.focus({ preventScroll: true });
  }

  #row(scene: Scene, pick: ColoredPick, index: number): HTMLElement {
    const template = document.querySelector<HTMLTemplateElement>("#method")!;
    const row = template.content.firstElementChild!.cloneNode(true) as HTMLElement;
    const { label } = findMethod(pick.name);
    row.style.setProperty("--color", pick.color);
    row.querySelector(".name")!.textContent = label;

    const rates = [...new Set([...RATES, pick.lr])].sort((a, b) => a - b);
    const slider = row.querySelector("input")!;
    const rate = () => rates[slider.valueAsNumber];
    const showRate = () => slider.ariaValueText = row.querySelector(".rate")!.textContent = `${rate()}`;
    slider.max = `${rates.length - 1}`;
    slider.valueAsNumber = rates.indexOf(pick.lr);
    slider.ariaLabel = `Rate of ${label}`;
    slider.oninput = showRate;
    slider.onchange = () => this.#onChange(this.#picks = this.#picks.with(index, { ...pick, lr: rate() }));
    showRate();

    const remover = row.querySelector("button")!;
    remover.ariaLabel = `Remove ${label}`;
    remover.disabled = this.#picks.length === 1;
    remover.onclick = () => this.#replace(scene, this.#picks.toSpliced(index, 1));
    return row;
  }

  report(scene: Scene, lanes: readonly Lane<unknown>[]): void {
    lanes.forEach(({ readings, failure }, i) => {
      const row = this.#list.children[i];
      const figure = failure ? "stopped" : readings.length > 0 ? scene.summarize(readings.at(-1)) : "…";
      row.querySelector(".figure")!.textContent = figure;
      row.querySelector(".failure")!.textContent = failure ?? "";
    });
  }
}
