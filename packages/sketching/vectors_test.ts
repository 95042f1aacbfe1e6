import { testVectors } from "@gradus/test-support/vectors";
import { replayers } from "./sketching_replay.ts";

testVectors(import.meta.url, replayers);
