/** The little that is true of the sandbox. */
export default {
  EOL: "\n",
  arch: () => "wasm32",
  availableParallelism: () => 1,
  endianness: () => "LE",
  homedir: () => "/",
  platform: () => "wasi",
  release: () => "0.2.0",
  tmpdir: () => "/tmp",
  type: () => "WASI",
};
