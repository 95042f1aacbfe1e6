import { cpu, type Device } from "@gradus/kernels";

/** A CPU device whose threads are running. Their start would else count against a benchmark's first case. */
export async function warmCpu(): Promise<Device> {
  const device = await cpu();
  using x = device.variable([2 ** 20]);
  using program = device.compile([x.assign(x.add(1))]);
  for (const start = performance.now(); performance.now() - start < 500;) program.run();
  return device;
}
