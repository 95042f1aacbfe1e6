import { cpu } from "@gradus/kernels";
import { METHODS } from "@gradus/lab/registry";
import { assertEquals, assertGreater } from "@std/assert";
import { EVERYTHING, startTraining } from "./_test_training.ts";

const ROUNDS = EVERYTHING ? 100 : 2;
const TINY = { sizes: [2, 3, 2], batchSize: 2 };

for (const entry of METHODS) {
  Deno.test(`${entry.name}: ${ROUNDS} rounds of create, step, save and dispose leave no buffer`, async () => {
    using device = await cpu();
    const held = () => ({ buffers: device.stats.buffers, bytes: device.stats.bytes });
    const before = held();
    for (let round = 0; round < ROUNDS; round++) {
      {
        using training = startTraining(device, entry, entry.create(entry.lr), TINY);
        await training.advance(2);
        await training.optimizer.save();
        assertGreater(held().buffers, before.buffers);
      }
      assertEquals(held(), before, `round ${round}`);
    }
  });
}
