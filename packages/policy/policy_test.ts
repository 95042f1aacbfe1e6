import { testVectors } from "@gradus/test-support/vectors";
import { replayers } from "./policy_replay.ts";

testVectors(import.meta.url, replayers);
