import { testVectors } from "@gradus/test-support/vectors";
import { replayers } from "./reinit_replay.ts";

testVectors(import.meta.url, replayers);
