import { testVectors } from "@gradus/test-support/vectors";
import { replayers } from "./first_order_replay.ts";

testVectors(import.meta.url, replayers);
