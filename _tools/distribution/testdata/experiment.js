import { functionProblem } from "@gradus/lab";

const f = ([x]) => ({ loss: (x - 3) ** 2, gradient: [2 * (x - 3)] });
export default { module: import.meta.url, problem: functionProblem({ f, start: [0] }), methods: ["sgd"] };
