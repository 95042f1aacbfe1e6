import { testVectors } from "@gradus/test-support/vectors";
import { replayers } from "./intentional_replay.ts";

testVectors(import.meta.url, replayers);
