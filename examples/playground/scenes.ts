/** Every scene, by the name that the page's controls give it. */
import { digits } from "./scenes/digits.ts";
import { LANDSCAPES, race } from "./scenes/landscape.ts";
import { pole } from "./scenes/pole.ts";
import type { Scene } from "./scene.ts";

export const SCENES: Readonly<Record<string, Scene>> = {
  ...Object.fromEntries(Object.entries(LANDSCAPES).map(([name, landscape]) => [name, race(landscape)])),
  digits,
  pole,
};
