/** A file that is known by its contents. */
export interface Dataset {
  /** The file's base name, without `.gz`. */
  readonly name: string;
  /** The SHA-256 of its unpacked bytes, in hexadecimal. */
  readonly sha256: string;
  /** Where to download it, gzipped or not. Absent when no public copy is known to hold the same bytes. */
  readonly url?: string;
}

const GITHUB = "https://raw.githubusercontent.com";
const LIBSVM = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary";
const SKLEARN = `${GITHUB}/scikit-learn/scikit-learn/1.2.1/sklearn/datasets`;
const MUJOCO = `${GITHUB}/Farama-Foundation/Gymnasium/v1.4.0/gymnasium/envs/mujoco/assets`;
const FASHION = `${GITHUB}/zalandoresearch/fashion-mnist/master/data/fashion`;

/** The files that `readDataset` knows by name. */
export const DATASETS: readonly Dataset[] = [
  {
    name: "heart_scale.libsvm",
    sha256: "5defa0a4c4c5bdaf3f55ae3828310252e8565c13ee37ce279e0b86d82e7f4ce9",
    url: `${GITHUB}/cjlin1/libsvm/master/heart_scale`,
  },
  {
    name: "mushrooms.libsvm",
    sha256: "f39a4eb628dc61a7d43760815b061c9e497aa728ce1ad8bde57a09ef6043b538",
    url: `${LIBSVM}/mushrooms`,
  },
  {
    name: "a1a.libsvm",
    sha256: "eb54c45f1bdb51286f803dd092eb8202b44637a858fc6c4e533a2d64a0d94b4e",
    url: `${LIBSVM}/a1a`,
  },
  {
    name: "a9a.libsvm",
    sha256: "f5d5ffd8d865ff41328e7ee043e4b020816914ff6843ff15b98905ddbedce906",
    url: `${LIBSVM}/a9a`,
  },
  {
    name: "w8a.libsvm",
    sha256: "6a9fa8fd5f524303240a5db07d4b3d4a51e8b7b4b20a914105d8e3e8c81640f2",
    url: `${LIBSVM}/w8a`,
  },
  {
    name: "w1a.libsvm",
    sha256: "8ea705e158cf6f52b6d753f627348e9a7877bdb3669c9c2e0c06e4dc1461861c",
    url:
      `${GITHUB}/seonho-park/Stochastic-Adaptive-cubic-regularization-with-Negative-Curvature/e8888696c3aa556d5d1276cce4a3888af115c505/data/w1a.txt`,
  },
  { name: "phishing.libsvm", sha256: "0cf66ef36604c393da9359b2e5d894a2df8aee31fd184633cefa138add2ef08a" },
  { name: "colon-cancer.libsvm", sha256: "e63943960d96fff9244527df533d154f556b19e008aa32f03103d9f90ea83fd0" },
  { name: "abalone.libsvm", sha256: "45cd1d44b3c6ebc081b640f65eb8f7e264dda782fcf6d18b36f0fbc3bfd714ce" },
  { name: "optima.json", sha256: "e8672ddb18535ecf37a3ba268ae28dcd9fbe7470fc4680cbbb9b93d9de96243c" },
  {
    name: "optdigits.csv",
    sha256: "6ebb3d2fee246a4e99363262ddf8a00a3c41bee6014c373ed9d9216ba7f651b8",
    url: `${SKLEARN}/data/digits.csv.gz`,
  },
  {
    name: "tinyshakespeare.txt",
    sha256: "86c4e6aa9db7c042ec79f339dcb96d42b0075e16b8fc2e86bf0ca57e2dc565ed",
    url: `${GITHUB}/karpathy/char-rnn/master/data/tinyshakespeare/input.txt`,
  },
  {
    name: "ETTh1.csv",
    sha256: "f18de3ad269cef59bb07b5438d79bb3042d3be49bdeecf01c1cd6d29695ee066",
    url: `${GITHUB}/zhouhaoyi/ETDataset/1d16c8f4f943005d613b5bc962e9eeb06058cf07/ETT-small/ETTh1.csv`,
  },
  {
    name: "half_cheetah.xml",
    sha256: "11797a5d69e8ac955e89ca6fdd3a0087f1c990094fda401ac51420de1b6c5494",
    url: `${MUJOCO}/half_cheetah.xml`,
  },
  {
    name: "hopper.xml",
    sha256: "3ce93a055ffdcd83c0c701d2400768e40d2cbb9532f3c4ae33377c27f8b39f9e",
    url: `${MUJOCO}/hopper.xml`,
  },
  {
    name: "inverted_pendulum.xml",
    sha256: "80910a9af85cd47072be82d6f92c5e6a115d0eecc3eb464e58542b285c89fb7f",
    url: `${MUJOCO}/inverted_pendulum.xml`,
  },
  {
    name: "t10k-images-idx3-ubyte",
    sha256: "5b4141f0afbad91edebe8549f8fcffe087ea10ca49f1dbef5c9a5cd8815ce37b",
    url: `${FASHION}/t10k-images-idx3-ubyte.gz`,
  },
  {
    name: "t10k-labels-idx1-ubyte",
    sha256: "0402a96d92fd2663957122ceb108a494c5af83dab82d92729df917d7dec38c34",
    url: `${FASHION}/t10k-labels-idx1-ubyte.gz`,
  },
  {
    name: "train-images-idx3-ubyte",
    sha256: "c59f468a2f672dc815687fe0f83887768d799fd8a3f3276145d20f83aa44d888",
    url: `${FASHION}/train-images-idx3-ubyte.gz`,
  },
  {
    name: "train-labels-idx1-ubyte",
    sha256: "bad3541b69d912435c50bb6ba87bec294ff4f6a2e1246121d8633921760443d9",
    url: `${FASHION}/train-labels-idx1-ubyte.gz`,
  },
  {
    name: "svmlight_classification.txt",
    sha256: "eaef102b43de1cec6fc7b7ce61d3ec2594e025f4ba483e7c5963d8818cf80775",
    url: `${SKLEARN}/tests/data/svmlight_classification.txt`,
  },
  {
    name: "svmlight_invalid.txt",
    sha256: "b9e0af74f7a47626291fc1401ff016f4c1e2c8c77d4ae961ae427c1509b7a25f",
    url: `${SKLEARN}/tests/data/svmlight_invalid.txt`,
  },
  {
    name: "svmlight_invalid_order.txt",
    sha256: "c5234a54d70ced3b96913c936674124d372805d111c542a8336cb3fe01426870",
    url: `${SKLEARN}/tests/data/svmlight_invalid_order.txt`,
  },
  {
    name: "svmlight_multilabel.txt",
    sha256: "3efb35a7f9d014a2ce7e32c911736325e39a755a95ba543f0065648fb26ce6f0",
    url: `${SKLEARN}/tests/data/svmlight_multilabel.txt`,
  },
];
