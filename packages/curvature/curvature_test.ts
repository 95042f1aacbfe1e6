import { testVectors } from "@gradus/test-support/vectors";
import { replayers } from "./curvature_replay.ts";

testVectors(import.meta.url, replayers);
