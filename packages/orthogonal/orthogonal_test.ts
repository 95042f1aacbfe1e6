import { testVectors } from "@gradus/test-support/vectors";
import { replayers } from "./orthogonal_replay.ts";

testVectors(import.meta.url, replayers);
