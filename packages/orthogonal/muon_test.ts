import { chain, parameters } from "@gradus/core";
import { adamw, sgd } from "@gradus/first-order";
import { adaMuon, muon, scaleByMuon } from "@gradus/orthogonal";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice } from "@gradus/test-support/devices";
import { assertThrows } from "@std/assert";
import { mapEach, normals, path, scaled } from "./_test_runs.ts";

const GRADIENTS = normals(4, 12);

Deno.test("muon() applies its polynomial to each singular value", async () => {
  const rounds = (x, n) => n === 0 ? x : rounds(3.4445 * x - 4.775 * x ** 3 + 2.0315 * x ** 5, n - 1);
  const [a, b] = [3, 4].map((value) => rounds(value / (5 + 1e-7), 5));
  assertClose(await path(muon({ lr: 1, momentum: 0 }), [2, 2], [[0, 3, -4, 0]]), [[0, -a, b, 0]], 1e-12);
});

Deno.test("muon() gives embeddings, heads, biases and vectors to AdamW, at a rate that follows its own", async () => {
  const lr = (call) => 1 / (call + 1);
  const expected = await path(
    adamw({ lr: (call) => 0.015 * lr(call), beta2: 0.95, eps: 1e-10, weightDecay: 0 }),
    [12],
    GRADIENTS,
  );
  for (const spec of [[12], ...["embedding", "head", "bias"].map((role) => ({ shape: [3, 4], role }))]) {
    assertClose(await path(muon({ lr, weightDecay: 0.1 }), spec, GRADIENTS), expected, 1e-14);
  }
});

Deno.test("muon() takes a head when auxParams leaves it out", async () => {
  assertClose(
    await path(muon({ auxParams: [] }), { shape: [3, 4], role: "head" }, GRADIENTS),
    await path(chain(scaleByMuon(), sgd({ lr: 0.02 })), [3, 4], GRADIENTS),
    1e-14,
  );
});

Deno.test("muon() and adaMuon() treat a convolution alike in PyTorch's and TensorFlow's layout", async () => {
  const [shape, gradients] = [[6, 2, 1, 2], normals(3, 24)];
  const toTensorFlow = (lists) => mapEach(lists, shape, (x) => x.transpose([2, 3, 1, 0]));
  for (const method of [muon(), adaMuon({ lr: 0.1 })]) {
    const expected = await toTensorFlow(await path(method, [6, 4], gradients));
    assertClose(
      await path(method, { shape: [1, 2, 2, 6], inputAxis: 2 }, await toTensorFlow(gradients)),
      expected,
      1e-12,
    );
  }
});

Deno.test("scaleByMuon() refuses a vector by name", async () => {
  using params = parameters(await sharedDevice("cpu"), { gain: [3] });
  assertThrows(
    () => chain(scaleByMuon(), sgd()).init(params),
    TypeError,
    '"gain" must have entries and at least 2 axes',
  );
});

Deno.test("adaMuon() steps by a root mean square of 0.2·lr, whatever the shape", async () => {
  for (const shape of [[3, 4], [12, 1], [2, 3, 1, 2]]) {
    const weights = await path(adaMuon({ lr: 0.5, weightDecay: 0 }), shape, GRADIENTS);
    const sizes = weights.map((w, t) =>
      Math.hypot(...w.map((x, i) => x - (weights[t - 1]?.[i] ?? 0))) / Math.sqrt(12)
    );
    assertClose(sizes, [0.1, 0.1, 0.1, 0.1], 1e-8);
  }
});

Deno.test("adaMuon() first steps by the sign of Muon's step on the gradient's sign", async () => {
  const [o] = await path(muon(), [3, 4], [GRADIENTS[0].map(Math.sign)]);
  const [first] = await path(adaMuon({ lr: 1, eps: 1e-14 }), [3, 4], [GRADIENTS[0]]);
  assertClose(first, scaled(o.map(Math.sign), 0.2), 1e-9);
});

Deno.test("adaMuon() ignores a fixed positive factor on each entry", async () => {
  const method = adaMuon({ lr: 0.1 });
  const stretched = GRADIENTS.map((g) => g.map((x, i) => x * 3 ** i));
  assertClose(await path(method, [3, 4], stretched), await path(method, [3, 4], GRADIENTS), 1e-14);
});

Deno.test("adaMuon() transposes with its problem", async () => {
  const transposed = (lists) => mapEach(lists, [3, 4], (x) => x.transpose());
  const method = adaMuon({ lr: 0.1 });
  assertClose(
    await path(method, [4, 3], await transposed(GRADIENTS)),
    await transposed(await path(method, [3, 4], GRADIENTS)),
    1e-12,
  );
});

Deno.test("adaMuon() on zero gradients decays matrices and heads, and not vectors", async () => {
  const method = adaMuon({ lr: 0.5, weightDecay: 0.5 });
  const after = async (spec) => (await path(method, { data: [4, 8], ...spec }, [[0, 0]]))[0];
  assertClose(await after({ shape: [1, 2] }), [3, 6], 0);
  assertClose(await after({ shape: [1, 2], role: "head" }), [3, 6], 0);
  assertClose(await after({ shape: [2] }), [4, 8], 0);
});

Deno.test("adaMuon() without sign and variance steps in Muon's direction", async () => {
  const lastDirection = async (method) => {
    const [before, after] = (await path(method, [3, 4], GRADIENTS)).slice(-2);
    const change = after.map((x, i) => x - before[i]);
    return scaled(change, 1 / Math.hypot(...change));
  };
  assertClose(
    await lastDirection(adaMuon({ sign: false, variance: false, weightDecay: 0 })),
    await lastDirection(muon()),
    1e-5,
  );
});
