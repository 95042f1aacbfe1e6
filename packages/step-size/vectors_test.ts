import { testVectors } from "@gradus/test-support/vectors";
import { replayers as linear } from "./linear_replay.ts";
import { replayers as metaOptimize } from "./metaoptimize_replay.ts";

testVectors(import.meta.url, [...linear, ...metaOptimize]);
